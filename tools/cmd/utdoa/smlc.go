package main

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/smlc"
)

func init() {
	register[smlcCommand]("smlc", "Act as an SMLC towards a PDE: locate a call, generate load or check conformance.")
}

type smlcCommand struct {
	Locate      smlcLocateCommand      `cmd:"" help:"Send one request and print the fix."`
	Load        smlcLoadCommand        `cmd:"" help:"Send many copies of a request, and count the answers."`
	Conformance smlcConformanceCommand `cmd:"" help:"Check a PDE against ATIS-0700003, clause by clause."`
}

func (smlcCommand) Help() string {
	return `Examples:

	utdoa smlc locate scene/ --pde 127.0.0.1:9533
	utdoa smlc load request.hex --links 10 --requests 1000 --open 50
	utdoa smlc conformance scene/ --link-check 5s --json`
}

// smlcFlags say whom to ask, and what.
type smlcFlags struct {
	Request string `arg:"" help:"A file with one Perform Location Request in hexadecimal, or a scene's folder."`
	PDE     string `name:"pde" default:"127.0.0.1:9533" placeholder:"HOST[:PORT]" help:"The PDE. Default: ${default}."`
	Framing string `enum:",bare,prefixed" default:"" help:"bare or prefixed. Default: bare, and both for conformance."`
}

func (f *smlcFlags) read() (smlc.Target, *rpp.Request, error) {
	host, port, err := net.SplitHostPort(f.PDE)
	if err != nil {
		host, port = strings.Trim(f.PDE, "[]"), strconv.Itoa(rpp.DefaultPort)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return smlc.Target{}, nil, fmt.Errorf("--pde: %q is not a port number", port)
	}
	target := smlc.Target{Address: net.JoinHostPort(host, port)}
	target.Framing = map[string]rpp.Framing{"bare": rpp.Bare, "prefixed": rpp.Prefixed}[f.Framing]
	request, err := scene.ReadRequest(f.Request)
	return target, request, err
}

type smlcLocateCommand struct{ smlcFlags }

func (c *smlcLocateCommand) Run(s *session) error {
	target, request, err := c.read()
	if err != nil {
		return err
	}
	fix, err := locateOverRPP(s, target, request)
	if err != nil {
		return err
	}
	return s.print(fix)
}

func locateOverRPP(s *session, target smlc.Target, request *rpp.Request) (smlcFix, error) {
	shape, took, err := smlc.Locate(s.ctx, target, request)
	if err != nil {
		return smlcFix{}, noResultError{err}
	}
	e, ok := shape.Ellipse()
	if !ok { // axes of zero would claim a perfect fix
		return smlcFix{}, noResultError{fmt.Errorf("the estimate is no ellipse or circle: %v", shape)}
	}
	ellipse := geo.Ellipse{SemiMajor: e.SemiMajor, SemiMinor: e.SemiMinor, Orientation: e.Orientation}
	fix := newFixReport(geo.Point{Lat: e.Lat, Lon: e.Lon}, ellipse, int(e.Confidence))
	return smlcFix{fix, rounded(took.Seconds(), 3)}, nil
}

type smlcFix struct {
	fixReport
	Seconds float64 `json:"elapsed_s"`
}

func (f smlcFix) String() string { return fmt.Sprintf("%vTook     %.2f s\n", f.fixReport, f.Seconds) }

type smlcLoadCommand struct {
	smlcFlags
	Links    int     `default:"1" help:"Links to spread the requests over."`
	Requests int     `default:"100" help:"Requests to send."`
	Open     int     `default:"10" help:"The most requests that await an answer at once."`
	Rate     float64 `help:"Requests a second. Default: as fast as they are answered."`
}

func (c *smlcLoadCommand) Run(s *session) error {
	load := smlc.Load{Links: c.Links, Requests: c.Requests, Open: c.Open, Rate: c.Rate}
	if err := load.Validate(); err != nil {
		return err
	}
	target, request, err := c.read()
	if err != nil {
		return err
	}
	report, err := load.Run(s.ctx, target, request)
	if err != nil {
		return noResultError{err}
	}
	return printVerdict(s, report)
}

type smlcConformanceCommand struct {
	smlcFlags
	SyncAttempts     uint8         `default:"5" help:"The bad messages in a row that the PDE tolerates."`
	LinkCheck        time.Duration `help:"The PDE's link check time, to check it."`
	HandshakeTimeout time.Duration `help:"The PDE's handshake timeout, to check it. This locks your address out for a while."`
	Lockout          time.Duration `help:"The PDE's lock-out time, to wait for its end."`
}

func (c *smlcConformanceCommand) Run(s *session) error {
	if shortest := min(c.LinkCheck, c.HandshakeTimeout, c.Lockout); shortest < 0 {
		return fmt.Errorf("a timer cannot be %v", shortest)
	}
	target, request, err := c.read()
	if err != nil {
		return err
	}
	target.SyncAttempts = int(c.SyncAttempts)
	suite := smlc.Suite{Target: target, Request: *request, LinkCheck: c.LinkCheck, HandshakeTimeout: c.HandshakeTimeout, Lockout: c.Lockout}
	report, err := suite.Run(s.ctx)
	if err != nil {
		return noResultError{err}
	}
	return printVerdict(s, report)
}

// printVerdict prints a report, and fails if it is a bad one. JSON then has
// room only for the error, so the report goes to standard error.
func printVerdict(s *session, report interface {
	fmt.Stringer
	Err() error
},
) error {
	if report.Err() == nil {
		return s.print(report)
	}
	out := s.stdout
	if s.json {
		out = s.stderr
	}
	_, _ = fmt.Fprint(out, report)
	return noResultError{report.Err()}
}
