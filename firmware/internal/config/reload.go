package config

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/hal/textfile"
)

// minSites is how many LMUs a fix needs.
const minSites = 3

// Reload is Load for a file that may replace a running one, and also returns its text, for the
// next time. A file that a full disk or a broken copy has cut short is often still well formed.
func Reload(path string, running []byte) (*Network, []byte, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, nil, err
	}
	if endsInMidLine(text, running) && !endsInLineBreak(path) {
		return nil, nil, fmt.Errorf("%s: is the running file, cut short within line %d: copy it again, "+
			"or end it with a line break if that is meant", path, bytes.Count(text, []byte("\n")))
	}
	n, _, err := parse(path, text)
	return n, text, err
}

// Succeeds refuses settings that can locate nobody, in place of some that can.
func (n *Network) Succeeds(old *Network) error {
	if n.canLocate() || !old.canLocate() {
		return nil
	}
	return fmt.Errorf("%s: can locate nobody, as it has %d [[cell]] and %d [[lmu]], and a cell needs %d sites "+
		"within max_range_m: is the file cut short?", n.Path, len(n.Cells), len(n.LMUs), minSites)
}

// endsInMidLine reports whether a text is the start of another, and lacks more of its last line than a comment.
func endsInMidLine(text, whole []byte) bool {
	rest, isStart := bytes.CutPrefix(whole, bytes.TrimSuffix(text, []byte("\n"))) // which reading always adds
	lost, _, _ := bytes.Cut(rest, []byte("\n"))
	lost, _, _ = bytes.Cut(lost, []byte("#"))
	return isStart && len(bytes.TrimSpace(lost)) > 0
}

// endsInLineBreak tells an edit of the last line from a cut.
func endsInLineBreak(path string) bool {
	raw, err := os.ReadFile(path)
	return err == nil && bytes.HasSuffix(bytes.TrimRight(raw, "\x00"), []byte("\n")) // UTF-16 pads it
}

// canLocate reports whether any cell has enough sites in range.
func (n *Network) canLocate() bool {
	sites := make([]geo.Vector, len(n.LMUs))
	for i := range sites {
		sites[i] = n.LMUs[i].Antenna.Vector()
	}
	southFirst := func(a, b geo.Vector) int { return cmp.Compare(a.Z, b.Z) }
	slices.SortFunc(sites, southFirst)
	reach := n.PDE.MaxRangeM
	return slices.ContainsFunc(n.Cells, func(c Cell) bool {
		cell, inRange := c.Antenna.Vector(), 0
		i, _ := slices.BinarySearchFunc(sites, geo.Vector{Z: cell.Z - reach}, southFirst)
		for ; i < len(sites) && sites[i].Z <= cell.Z+reach && inRange < minSites; i++ {
			if sites[i].Sub(cell).Norm() <= reach {
				inRange++
			}
		}
		return inRange == minSites
	})
}

// AllowsByDefault reports whether the allow-list is that of a file without one.
func (r *RPP) AllowsByDefault() bool { return slices.Equal(r.Allow, defaultRPP().Allow) }

// Losses names what an older edition had and this one lacks. It is empty if there is nothing.
func (n *Network) Losses(old *Network) string {
	site := func(l *LMU) string { return strings.ToLower(l.ID) }
	delayed := func(l *LMU) string {
		if l.CableDelayNS == 0 {
			return ""
		}
		return site(l)
	}
	cell := func(c *Cell) string { return fmt.Sprintf("%d/%d", c.LAC, c.CI) }
	repeater := func(r *Repeater) string { return fmt.Sprintf("%d/%d", r.LAC, r.CI) }

	sites := missing(old.LMUs, n.LMUs, site)
	delays := missing(old.LMUs, n.LMUs, delayed)
	if len(sites) > 0 {
		delays = nil // theirs are among them, and the sites are the greater loss
	}
	return joinLosses(
		listLoss("sites", sites), listLoss("cable delays", delays),
		listLoss("cells", missing(old.Cells, n.Cells, cell)),
		listLoss("repeaters", missing(old.Repeaters, n.Repeaters, repeater)))
}

// Losses names what an older edition had and this one lacks. It is empty if there is nothing.
func (s *Station) Losses(old *Station) string {
	channels := func(s *Station) (names []string) {
		for _, radio := range s.Radios {
			for range radio.Channels {
				names = append(names, fmt.Sprintf("number %d", len(names)+1))
			}
		}
		return names
	}
	cell := func(c *FollowedCell) string { return c.Carrier().String() }
	return joinLosses(
		listLoss("channels", missing(channels(old), channels(s), func(name *string) string { return *name })),
		listLoss("cells", missing(old.Cells, s.Cells, cell)))
}

// missing returns the names that one list has more often than the next. An empty name does not count.
func missing[T any](old, next []T, name func(*T) string) (names []string) {
	kept := make(map[string]int, len(next))
	for i := range next {
		kept[name(&next[i])]++
	}
	for i := range old {
		key := name(&old[i])
		if kept[key]--; kept[key] < 0 && key != "" {
			names = append(names, key)
		}
	}
	return names
}

func listLoss(kind string, names []string) string {
	const most = 5
	switch {
	case len(names) == 0:
		return ""
	case len(names) > most:
		return fmt.Sprintf("%s: %s and %d more", kind, strings.Join(names[:most], ", "), len(names)-most)
	}
	return kind + ": " + strings.Join(names, ", ")
}

func joinLosses(lists ...string) string {
	return strings.Join(slices.DeleteFunc(lists, func(list string) bool { return list == "" }), "; ")
}
