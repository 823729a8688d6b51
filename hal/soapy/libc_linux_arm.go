//go:build !cgo

package soapy

// On 32-bit ARM, Go's linker lists as needed only the libraries that are imported whole.
// Without these, purego would find malloc and pthread_create only through libdl's own needs.

//go:cgo_import_dynamic _ _ "libc.so.6"
//go:cgo_import_dynamic _ _ "libpthread.so.0"
