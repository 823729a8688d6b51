package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/wiremap"
)

func init() { register[wireMapCommand]("wiremap", "Validate a wire map and print it as understood.") }

type wireMapCommand struct {
	File string `arg:"" help:"The wire map, in CSV."`
}

func (*wireMapCommand) Help() string {
	return `A row ties a switch port, a circuit ID or an access point to an address or a point.

Example:

  lcsd wiremap /etc/utdoa/ports.csv`
}

func (c *wireMapCommand) Run(s *cli.Session) error {
	defer debug.SetGCPercent(debug.SetGCPercent(25)) // a map holds no pointers, so collecting often is cheap
	loaded, err := wiremap.Load(c.File)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(s.Stdout) // row by row, for there may be millions; it keeps the first error
	if s.JSON {
		encodePlaces(out, loaded)
	} else {
		for row := range loaded.Rows() {
			placeOf(row).print(out)
		}
	}
	return out.Flush()
}

func encodePlaces(out io.Writer, loaded *wiremap.Map) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	before := `{"places":[`
	for row := range loaded.Rows() {
		text.Reset()
		_ = encoder.Encode(placeOf(row)) // its numbers are finite
		_, _ = fmt.Fprintf(out, "%s%s", before, bytes.TrimSpace(text.Bytes()))
		before = ","
	}
	_, _ = fmt.Fprintln(out, "]}")
}

type place struct {
	AMF        string        `json:"amf,omitempty"`
	Attachment []flap.Member `json:"attachment"`
	Civic      []flap.Member `json:"civic,omitempty"`
	Lat        *float64      `json:"lat,omitempty"`
	Lon        *float64      `json:"lon,omitempty"`
	Radius     float64       `json:"radius_m,omitempty"`
}

func placeOf(row *wiremap.Row) place {
	p := place{AMF: row.AMF}
	for _, attachment := range row.Attachments {
		p.Attachment = append(p.Attachment, attachment.Members...)
	}
	for _, element := range row.Civic {
		p.Civic = append(p.Civic, flap.Member{Name: element.Type, Value: element.Value})
	}
	if shape := row.Shape; shape != nil {
		p.Lat, p.Lon, p.Radius = &shape.Lat, &shape.Lon, shape.SemiMajor
	}
	return p
}

func (p place) print(out io.Writer) {
	_, _ = fmt.Fprintf(out, "%v\n", flap.Object{Class: p.AMF, Members: p.Attachment})
	if p.Civic != nil {
		_, _ = fmt.Fprintf(out, "  %v\n", flap.Object{Members: p.Civic})
	}
	if p.Lat != nil {
		_, _ = fmt.Fprintf(out, "  %.6f, %.6f, radius %g m\n", *p.Lat, *p.Lon, p.Radius)
	}
}
