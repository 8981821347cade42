//! Tests of the public interface, as one program.

mod dialect;
mod folder;
mod tlb;
