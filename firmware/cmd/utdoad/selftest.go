package main

import (
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/node"
	"github.com/utdoa/utdoa/hal/soapy"
)

func init() {
	register[selftestCommand]("selftest", "Say what is wrong with an LMU's installation, and how to mend it.")
}

type selftestCommand struct {
	stationFile
	Kernels bool   `help:"Only time the vector kernels beside their portable twins. It needs no settings." xor:"only"`
	Radios  bool   `help:"Only list the attached radios, with their serials. It needs no settings." xor:"only"`
	Device  string `default:"driver=uhd,type=b200" placeholder:"ARGS" help:"The kind of radio that --radios looks for (${default})."`
}

func (*selftestCommand) Help() string {
	return `Tries the settings, credentials, fabric, board devices, clock, radios and kernels. Stop utdoad lmu first. The exit status is 1 if any has failed.

Example:

  utdoad selftest /etc/utdoa/lmu.toml`
}

func (c *selftestCommand) Run(s *cli.Session) (err error) {
	var report selftestReport
	switch {
	case c.Kernels:
		timings := vec.TimeKernels(time.Now)
		report = selftestReport{Findings: []node.Finding{node.Kernels(timings)}, Implementation: vec.Implementation()}
		for _, t := range timings {
			report.Kernels = append(report.Kernels, kernelTime{t.Kernel, t.Time, t.Portable})
		}
	case c.Radios:
		report.Findings = node.Attached(c.Device, listRadios)
	default:
		if report.Findings, err = node.SelfTest(s.Ctx, c.Settings, listRadios, s.Log); err != nil {
			return err
		}
	}
	var failures []string
	for _, f := range report.Findings {
		if f.Verdict == node.Failed {
			failures = append(failures, f.Part+": "+f.Detail)
		}
	}
	if s.JSON && len(failures) > 0 { // the one object is then the error
		return cli.NoResult(errors.New(strings.Join(failures, "\n")))
	}
	if err := s.Print(report); err != nil || len(failures) == 0 {
		return err
	}
	return cli.NoResult(fmt.Errorf("%d of %d checks have failed", len(failures), len(report.Findings)))
}

func listRadios(device string) (lines []string, err error) {
	radios, err := soapy.Find(device)
	for _, radio := range radios {
		lines = append(lines, fmt.Sprintf("%s, serial = %q", radio.Model, radio.Serial))
	}
	return lines, err
}

type selftestReport struct {
	Findings       []node.Finding `json:"findings"`
	Implementation string         `json:"implementation,omitempty"`
	Kernels        []kernelTime   `json:"kernels,omitempty"`
}

type kernelTime struct {
	Kernel   string        `json:"kernel"`
	Time     time.Duration `json:"ns"`
	Portable time.Duration `json:"portable_ns"`
}

func (r selftestReport) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	if len(r.Kernels) > 0 {
		_, _ = fmt.Fprintf(table, "kernel\t%s\tportable\tgain\n", r.Implementation)
		for _, k := range r.Kernels {
			_, _ = fmt.Fprintf(table, "%s\t%v\t%v\t%.1f\n", k.Kernel, k.Time, k.Portable, float64(k.Portable)/float64(k.Time))
		}
		_, _ = fmt.Fprintln(table)
	}
	for _, f := range r.Findings {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", f.Verdict, f.Part, f.Detail)
	}
	_ = table.Flush() // into memory
	return text.String()
}
