// Package smlc is a test SMLC. It places requests, generates load, and checks a
// PDE against ATIS-0700003, whose clauses the comments cite.
package smlc

import "github.com/utdoa/utdoa/rpp"

// Target says how to reach a PDE.
type Target = rpp.Target
