package main

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/utdoa/utdoa/tools/internal/inventory"
	"github.com/utdoa/utdoa/tools/internal/setup"
)

func init() {
	register[initCommand]("init", "Write a folder for each node of a network, with its settings and credentials.")
}

type initCommand struct {
	Inputs    []string `arg:"" optional:"" name:"input" help:"Lists of cells and sites, as for import; or a scene or a network.toml."`
	Output    string   `short:"o" aliases:"dir" default:"nodes" placeholder:"DIR" help:"Where the folders go (${default})."`
	PDE       string   `name:"pde" placeholder:"HOST[:PORT]" help:"Where the LMUs reach the PDE."`
	SMLC      []string `name:"smlc" placeholder:"ADDR" help:"Addresses or prefixes of the SMLCs that may ask."`
	Board     string   `placeholder:"NAME" help:"The LMUs' board: rpi4 (the default), debian, qemu, or a profile's path."`
	SSHKeys   string   `name:"ssh-keys" placeholder:"FILE" help:"Public keys that may log in to an image, and so update it."`
	Authority string   `placeholder:"DIR" help:"The authority's folder, if it is not to be among the nodes'."`
	listFlags

	accounts []inventory.Account // of the lists that were read
}

func (*initCommand) Help() string {
	return `Run it again after any change. It keeps your edits and the nodes' credentials, ` +
		`and remembers --pde, --smlc, --board, --ssh-keys and --authority. Without input it goes by the PDE's network.toml.

Example:

  utdoa init cells.csv sites.csv --pde 192.0.2.7 --smlc 192.0.2.20
  utdoa rehearse &
  utdoa call`
}

func (c *initCommand) Run(s *session) error {
	source, err := c.source(s)
	if err != nil {
		return err
	}
	report, err := setup.Init(c.Output, source, setup.Choices{
		PDE: c.PDE, SMLCs: c.SMLC, Board: c.Board, SSHKeys: c.SSHKeys, Authority: c.Authority,
	})
	if err != nil {
		return err
	}
	if !s.json {
		printWarnings(s, report.Warnings)
	}
	return s.print(initReport{report, c.accounts})
}

// source is nil without input.
func (c *initCommand) source(s *session) (*setup.Source, error) {
	if len(c.Inputs) > 0 && !slices.ContainsFunc(c.Inputs, setup.IsSettings) {
		lists, err := c.read(s, c.Inputs)
		if err != nil {
			return nil, err
		}
		c.accounts = lists.Accounts
		return setup.FromLists(lists)
	}
	switch {
	case !reflect.ValueOf(c.listFlags).IsZero():
		return nil, errors.New("--band, --height-m, --map and the other flags of import are for lists, and none is given")
	case len(c.Inputs) > 1:
		return nil, errors.New("a scene or a network.toml must be the only input; -o names the output")
	case len(c.Inputs) == 1:
		return setup.FromSettings(c.Inputs[0])
	}
	return nil, nil
}

type initReport struct {
	*setup.Report
	Columns []inventory.Account `json:"columns,omitempty"`
}

func (r initReport) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, node := range r.Nodes {
		line := node.Folder + "\tunchanged"
		if node.Changed {
			line = node.Folder + "\twritten"
		}
		if node.UplinkRadios > 0 {
			line += fmt.Sprintf("\tradios: %d uplink, %d downlink", node.UplinkRadios, node.DownlinkRadios)
		} else {
			line += "\t"
		}
		_, _ = fmt.Fprintln(table, line)
	}
	_ = table.Flush() // into memory
	fmt.Fprintf(&text, "The LMUs' board is %s. Back up %s, and keep it off the boards.\n", r.Board, r.Authority)
	fmt.Fprintf(&text, "To try them here: utdoa rehearse %s\n", r.Dir)
	return text.String()
}
