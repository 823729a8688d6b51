package inventory

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
)

// Account says what became of the columns of one table.
type Account struct {
	File   string   `json:"file"`
	Used   []Use    `json:"used"`
	Unused []string `json:"unused"`
}

// Use is a column that was read.
type Use struct {
	Heading string `json:"heading"`
	As      string `json:"as"`
	Note    string `json:"note,omitempty"` // its part, unit or datum
}

func (a Account) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: columns taken:", a.File)
	for _, use := range a.Used {
		fmt.Fprintf(&text, "\n  %-16s %.60q", use.As, use.Heading)
		if use.Note != "" {
			fmt.Fprintf(&text, " (%s)", use.Note)
		}
	}
	return text.String()
}

// account sorts the columns by whether rows that have these fields use them. It fails
// the table if one that they do not use may move an antenna or its timing.
func (r *tableReader) account(read []field) Account {
	a := Account{File: r.path, Unused: []string{}}
	var alarming, remedies []string
	headings := r.table.Headings()
	for i, heading := range headings {
		if use, used := r.useOf(heading, read); used {
			a.Used = append(a.Used, use)
			continue
		}
		if heading.Text == "" && len(heading.Sample) == 0 {
			continue
		}
		name := cmp.Or(heading.Text, fmt.Sprintf("column %d", i+1))
		a.Unused = append(a.Unused, name)
		if f, told := r.told[fold(name)]; told && f == noField {
			r.met[fold(name)] = true
		} else if kind := cmp.Or(looksLike(heading), looksLikeMinutes(headings[:i+1])); kind != "" {
			alarming = append(alarming, fmt.Sprintf("%.60q looks like %s", name, kind))
			remedies = append(remedies, fmt.Sprintf("--ignore %.60q", name))
		}
	}
	if len(alarming) > 0 && r.table.Err() == nil {
		r.refusal = fmt.Errorf("%s: line %d: the column %s, and would not be used: say what it holds with "+
			"--column KEY=HEADING, or leave it out with %s", r.path, r.headerLine,
			strings.Join(alarming, ", "), strings.Join(remedies, " "))
	}
	return a
}

func (r *tableReader) useOf(heading textfile.Heading, read []field) (Use, bool) {
	for _, f := range read {
		if c := r.columns[f]; slices.Contains(heading.Columns, c.name) {
			return Use{heading.Text, fields[f].key, cmp.Or(heading.Part, c.note())}, true
		}
	}
	for _, name := range []string{radioColumn, nccColumn, bccColumn} {
		if slices.Contains(heading.Columns, name) && slices.Contains(read, ci) {
			return Use{Heading: heading.Text, As: name}, true
		}
	}
	return Use{}, false
}
