package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/utdoa/utdoa/hal/gnss"
)

func init() { register[gnssCommand]("gnss", "List what a timing receiver says, second by second.") }

type gnssCommand struct {
	Source  string `arg:"" name:"file-or-port" help:"A serial port, or a log of one, in NMEA, UBX or TSIP."`
	After   string `placeholder:"DATE" help:"Move earlier dates forward by whole week rollovers (default: the build date)."`
	Baud    int    `default:"9600" help:"Speed of the port."`
	Parity  string `default:"none" help:"Parity of the port: none, odd or even."`
	Seconds uint32 `placeholder:"N" help:"Stop after this many seconds."`
}

func (gnssCommand) Help() string {
	return `Times are UTC. A second is usable when the receiver says that it follows GNSS time. A port is read until Ctrl-C, a hang-up, or 5 s without a time.

Examples:

  utdoa gnss /dev/ttyACM0 --seconds 10
  utdoa gnss capture.ubx --after 2021-01-01`
}

func (c *gnssCommand) Run(s *session) error {
	options := gnss.Options{Baud: c.Baud, Parity: c.Parity, Seconds: int(c.Seconds)}
	if c.After != "" {
		after, err := time.Parse(time.DateOnly, c.After)
		if err != nil {
			after, err = time.Parse(time.RFC3339, c.After)
		}
		if err != nil || after.Year() < 1970 || after.Year() > 2100 {
			return fmt.Errorf("--after: %q is not a date from 1970 to 2100, written like 2021-02-23", c.After)
		}
		options.After = after
	}
	if !s.json {
		options.Each = func(second gnss.Second) { _, _ = fmt.Fprintln(s.stdout, describeSecond(second)) }
	}
	report, err := gnss.Read(s.ctx, c.Source, options)
	if errors.Is(err, gnss.ErrNoTime) {
		return noResultError{err}
	}
	if err != nil {
		return err
	}
	if report.RolledOver > 0 && c.After == "" {
		printWarnings(s, []string{"dates before this build were taken for a week rollover and moved forward; for an old log, give --after a date before it"})
	}
	if report.Truncated && len(report.Seconds) != options.Seconds {
		printWarnings(s, []string{"stopped after a week of seconds"})
	}
	if s.json {
		return writeReport(s.stdout, report)
	}
	return s.print(gnssSummary(report))
}

// writeReport writes JSON a second at a time. An encoder would hold several copies of a week's.
func writeReport(to io.Writer, report gnss.Report) error {
	seconds := report.Seconds
	report.Seconds = []gnss.Second{}
	empty, err := json.Marshal(report)
	if err != nil {
		return err
	}
	const opening = `"seconds":[`
	before, after, _ := strings.Cut(string(empty), opening)
	out := bufio.NewWriter(to) // it keeps its first error for Flush
	_, _ = out.WriteString(before + opening)
	for i := range seconds {
		text, err := json.Marshal(&seconds[i])
		if err != nil {
			return err
		}
		if i > 0 {
			_ = out.WriteByte(',')
		}
		_, _ = out.Write(text)
	}
	_, _ = out.WriteString(after + "\n")
	return out.Flush()
}

func describeSecond(s gnss.Second) string {
	switch {
	case !s.Usable:
		return s.Time + "  not usable: " + s.Reason
	case s.AccuracyNS > 0:
		return fmt.Sprintf("%s  usable, within %.0f ns", s.Time, s.AccuracyNS)
	}
	return s.Time + "  usable"
}

type gnssSummary gnss.Report

func (r gnssSummary) String() string {
	usable := 0
	for _, s := range r.Seconds {
		if s.Usable {
			usable++
		}
	}
	return fmt.Sprintf("%s: %d of %d seconds usable\n", strings.Join(r.Protocols, " and "), usable, len(r.Seconds))
}
