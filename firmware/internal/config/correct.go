package config

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
)

// WithOffsets returns a copy with offsets added to the cable delays of the LMUs that they name.
func (n *Network) WithOffsets(offsetsNS map[string]float64) *Network {
	corrected := *n
	corrected.LMUs = slices.Clone(n.LMUs)
	for i := range corrected.LMUs {
		lmu := &corrected.LMUs[i]
		if offsetNS, ok := offsetsNS[lmu.ID]; ok {
			lmu.CableDelayNS = math.Round(10*(lmu.CableDelayNS+offsetNS)) / 10
		}
	}
	return &corrected
}

// Corrected returns a settings file with offsets added to its cable delays, to be saved as target.
// Where it can, it changes only those lines, and reports that the rest is verbatim. Otherwise it
// returns a clean file, without the comments, whose paths hold from the target's folder.
func Corrected(path, target string, offsetsNS map[string]float64) (text []byte, verbatim bool, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, false, err
	}
	if target, err = filepath.Abs(target); err != nil {
		return nil, false, err
	}
	if text, err = textfile.Read(path, maxBytes); err != nil {
		return nil, false, err
	}
	stated, root, err := parse(path, text)
	if err != nil {
		return nil, false, err
	}
	want := stated.WithOffsets(offsetsNS)
	want.Path = target
	var edits []setting.Edit
	for i, table := range root.Child("lmu").Items() {
		if delayNS := want.LMUs[i].CableDelayNS; delayNS != stated.LMUs[i].CableDelayNS {
			edits = append(edits, setting.Edit{Table: table, Key: "cable_delay_ns", Value: delayNS})
		}
	}
	text = setting.Edited(asSaved(path, text), edits)
	clean := want.TOML()
	if bytes.Equal(understood(target, text), clean) {
		return text, true, nil
	}
	_, _, err = parse(target, clean)
	return clean, false, err
}

// asSaved returns a file's own bytes if they have the lines of its decoded text, and otherwise that text.
// Decoding changes the ends of lines, and spoils comments in a code page that cannot be told.
func asSaved(path string, decoded []byte) []byte {
	saved, err := os.ReadFile(path)
	wide := bytes.IndexByte(saved, 0) >= 0 // UTF-16 or UTF-32
	if err != nil || wide || lineCount(saved) != lineCount(decoded) {
		return decoded
	}
	return saved
}

func lineCount(text []byte) int {
	return bytes.Count(bytes.TrimSuffix(text, []byte("\n")), []byte("\n"))
}

// understood returns the clean form of a file's bytes, or nil if they do not load.
func understood(path string, saved []byte) []byte {
	text, err := textfile.Decode(path, saved)
	if err != nil {
		return nil
	}
	network, _, err := parse(path, text)
	if err != nil {
		return nil
	}
	return network.TOML()
}
