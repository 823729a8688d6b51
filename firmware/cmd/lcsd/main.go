// Command lcsd is the location server.
package main

import "github.com/utdoa/utdoa/firmware/cli"

var program = cli.Program{
	Name:        "lcsd",
	Description: "Locate an emergency caller through a GSM BSC, SUPL, RRLP and the LTE control plane.",
}

// register adds a command from its own file. *C has a method Run(*cli.Session) error,
// and a method Help() string that gives an example.
func register[C any](name, summary string) { cli.Register[C](&program, name, summary) }

func main() { program.Main() }
