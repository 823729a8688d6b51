package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/utdoa/utdoa/tools/internal/solve"
)

func init() {
	register[solveCommand]("solve", "Find positions from a CSV file of arrival times.")
}

type solveCommand struct {
	File       string     `arg:"" help:"A row for each event and receiver."`
	Confidence percentage `default:"68" placeholder:"PCT" help:"Chance that the ellipse holds the emitter (default: ${default})."`
}

func (solveCommand) Help() string {
	return `The columns are event, lat, lon, height_m and toa_ns, and optionally sigma_ns and emitter_height_m. Heights are above the WGS 84 ellipsoid. Without sigma_ns the timing error is learnt from the file; without emitter_height_m the height is solved for.

Example:

  utdoa solve arrivals.csv --confidence 90`
}

// percentage is a flag for a share that is neither none nor all.
type percentage int

func (p percentage) Validate() error {
	if p < 1 || p > 99 {
		return fmt.Errorf("%d is not from 1 to 99", p)
	}
	return nil
}

func (p percentage) share() float64 { return float64(p) / 100 }

type solveReport struct {
	Fixes   []solvedEvent `json:"fixes"`
	SigmaNS float64       `json:"sigma_ns,omitempty"` // as learnt from the file
}

type solvedEvent struct {
	Event string `json:"event"`
	*fixReport
	HeightM      *float64 `json:"height_m,omitempty"`
	DroppedLines []int    `json:"dropped_lines,omitempty"`
	Error        string   `json:"error,omitempty"`
}

func (c *solveCommand) Run(s *session) error {
	results, sigmaNS, err := solve.File(s.ctx, c.File, c.Confidence.share())
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(results, func(r solve.Result) bool { return r.Err == nil }) {
		return noResultError{fmt.Errorf("%s: no event has a fix; event %q: %w", c.File, results[0].Event, results[0].Err)}
	}
	report := solveReport{Fixes: make([]solvedEvent, 0, len(results)), SigmaNS: rounded(sigmaNS, 1)}
	for _, r := range results {
		if r.Err != nil {
			report.Fixes = append(report.Fixes, solvedEvent{Event: r.Event, Error: r.Err.Error()})
			continue
		}
		fix := newFixReport(r.Point, r.Ellipse, int(c.Confidence))
		report.Fixes = append(report.Fixes, solvedEvent{Event: r.Event, fixReport: &fix, HeightM: new(rounded(r.Point.Height, 1)), DroppedLines: r.Dropped})
	}
	return s.print(report)
}

// solveRow is a line of the table: its aligned cells, and a note.
type solveRow struct {
	cells [6]string
	note  string
}

func (e solvedEvent) row() solveRow {
	if e.fixReport == nil {
		return solveRow{[6]string{printable(e.Event)}, "no fix: " + e.Error}
	}
	var notes []string
	for _, line := range e.DroppedLines {
		notes = append(notes, fmt.Sprintf("line %d dropped", line))
	}
	return solveRow{[6]string{
		printable(e.Event), fmt.Sprintf("%.6f", e.Lat), fmt.Sprintf("%.6f", e.Lon), fmt.Sprintf("%.0f m", *e.HeightM),
		fmt.Sprintf("%.1f by %.1f m", e.SemiMajorM, e.SemiMinorM), fmt.Sprintf("%.0f°", e.OrientationDeg),
	}, strings.Join(notes, ", ")}
}

func (r solveReport) rows(yield func(solveRow) bool) {
	more := yield(solveRow{[6]string{"Event", "Latitude", "Longitude", "Height", "Ellipse", "Axis"}, "Note"})
	for i := 0; more && i < len(r.Fixes); i++ {
		more = yield(r.Fixes[i].row())
	}
}

// String goes through the rows twice, where a tabwriter would hold millions of cells.
func (r solveReport) String() string {
	var widths [6]int
	size := 200 // the last lines
	for row := range r.rows {
		for i, cell := range row.cells {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell)+2)
		}
		size += len(row.note) + len("°\n")
	}
	for _, width := range widths {
		size += width * (1 + len(r.Fixes))
	}
	var text strings.Builder
	text.Grow(size)
	for row := range r.rows {
		for i, cell := range row.cells {
			text.WriteString(cell + strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell)))
		}
		text.WriteString(row.note + "\n")
	}
	fixes, confidence := 0, 0
	for _, e := range r.Fixes {
		if e.fixReport != nil {
			fixes, confidence = fixes+1, e.ConfidencePct
		}
	}
	fmt.Fprintf(&text, "\nEvents located: %d of %d, at %d%% confidence.\n", fixes, len(r.Fixes), confidence)
	if r.SigmaNS > 0 {
		fmt.Fprintf(&text, "Where none is stated, the timing error is taken to be about %g ns.\n", r.SigmaNS)
	}
	return text.String()
}

// printable quotes a user's text if it holds what a terminal would act on.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
