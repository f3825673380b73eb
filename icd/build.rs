//! Keeps the library mapped after `dlclose`. The loader unloads drivers with each instance, which would pull the code
//! from under a leaked device's threads and lose the dependencies' few process-wide allocations on every cycle.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        println!("cargo:rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
    println!("cargo:rerun-if-changed=build.rs");
}
