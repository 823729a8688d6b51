package inventory

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/firmware"
)

// AsComments ends the warning of an incomplete cell or LMU.
const AsComments = ": it and any like it are written as comments, to be filled in"

// draft is a settings file that knows which row each of its lines came from.
type draft struct {
	text  strings.Builder
	lines int
	runs  []run
}

// run is where lines begin to come from another row.
type run struct {
	line int
	from *place
}

func (d *draft) origin(line int) *place {
	after, _ := slices.BinarySearchFunc(d.runs, line+1, func(r run, line int) int { return r.line - line })
	return d.runs[max(after-1, 0)].from
}

func (d *draft) line(from *place, parts ...string) {
	for _, part := range parts {
		d.text.WriteString(part)
	}
	d.text.WriteByte('\n')
	if d.lines++; len(d.runs) == 0 || d.runs[len(d.runs)-1].from != from {
		d.runs = append(d.runs, run{d.lines, from})
	}
}

func (im *importer) write() *draft {
	d := new(draft)
	d.line(new(place), "version = 1")
	im.Cells = im.writeEntries(d, "cell", im.cells.list, cellFields)
	im.LMUs = im.writeEntries(d, "lmu", im.lmus.list, lmuFields)
	return d
}

// writeEntries writes those that lack something as comments, to be filled in,
// and returns the number of the others. Nothing is made up, and nothing is lost.
func (im *importer) writeEntries(d *draft, section string, list []*entry, written []field) (complete int) {
	warned := map[string]bool{}
	for _, e := range list {
		var missing []string
		for _, f := range written {
			if !e.has(f) && slices.Contains(neededFields, f) {
				missing = append(missing, fields[f].key)
			}
		}
		comment := ""
		if lack := strings.Join(missing, ", "); lack == "" {
			complete++
		} else {
			comment = "# "
			if im.Incomplete++; !warned[lack] && len(warned) < maxWarnings {
				warned[lack] = true
				im.warn("%v: this %s has no %s%s", e.from, section, lack, AsComments)
			}
		}
		d.line(e.from)
		d.line(e.from, comment, "[[", section, "]]")
		for _, f := range written {
			if v := e.get(f); v.seaLevel { // it has no place, so it is a comment
				d.line(v.from, comment, fields[f].key, " = # ", v.text, " above sea level")
			} else if e.has(f) {
				d.line(v.from, comment, fields[f].key, " = ", tomlValue(f, v.text))
			} else if slices.Contains(neededFields, f) {
				d.line(e.from, comment, fields[f].key, " =")
			}
		}
	}
	return complete
}

func tomlValue(f field, text string) string {
	var value any
	switch f {
	case id, mcc, mnc, band:
		value = text
	case recordings:
		value = strings.Split(text, "|")
	case arfcns:
		return "[" + text + "]"
	default:
		return text
	}
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted) // JSON's escapes are TOML's too
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // strings cannot fail
	return strings.TrimSpace(quoted.String())
}

// check loads the draft as a PDE would, and puts what is said of it in terms of the tables.
func (im *importer) check(d *draft) error {
	file, err := os.CreateTemp("", "utdoa-import-*.toml")
	if err != nil {
		return fmt.Errorf("checking the settings: %w", err)
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(d.text.String())
	if err := errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("checking the settings: %w", err)
	}
	lineOfDraft := regexp.MustCompile(`^` + regexp.QuoteMeta(file.Name()) + `: line (\d+)`)
	traced := func(message string) (string, bool) {
		if found := lineOfDraft.FindStringSubmatch(message); found != nil {
			line, _ := strconv.Atoi(found[1])
			return d.origin(line).String() + message[len(found[0]):], true
		}
		rest, ours := strings.CutPrefix(message, file.Name())
		return "the result" + rest, ours
	}
	settings, err := firmware.LoadSettings(file.Name())
	if err != nil {
		message, _ := traced(err.Error())
		return errors.New(message)
	}
	for _, warning := range settings.Warnings() {
		if message, ours := traced(warning); ours { // recordings lie elsewhere
			im.warn("%s", message)
		}
	}
	return nil
}
