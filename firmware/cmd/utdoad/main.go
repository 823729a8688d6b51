// Command utdoad is the daemon of a field network: a PDE, or an LMU.
package main

import (
	"github.com/utdoa/utdoa/firmware/cli"
	_ "github.com/utdoa/utdoa/hal/replay/live" // a radio driver; selftest.go imports the other
)

var program = cli.Program{
	Name:        "utdoad",
	Description: "Run a node of a U-TDOA network: an LMU at a site, or the PDE that answers the SMLC.",
}

// register adds a command from its own file. *C has a method Run(*cli.Session) error,
// and a method Help() string that gives an example.
func register[C any](name, summary string) { cli.Register[C](&program, name, summary) }

func main() { program.Main() }
