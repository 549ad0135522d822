// Importing this file lazily, not the package, lets the bundler drop the package's other hashes.
export { createXXHash128 } from "hash-wasm";
