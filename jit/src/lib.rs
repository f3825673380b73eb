//! Turns IR into x86-64 machine code for AVX-512 and AVX2.
