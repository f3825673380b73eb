//! Runs tile passes, dispatches and transfers on a thread pool.
