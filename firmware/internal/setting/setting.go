// Package setting reads TOML settings files: forgiving of how they were typed and
// saved, strict about what they mean. One table of keys says how a file is read,
// checked, corrected when misspelt, and printed as understood.
package setting

import (
	"fmt"
	"strconv"
)

// Read fills the fields that keys are bound to from a file's text. It returns the
// root table, so that later checks can name a line.
func Read(path string, text []byte, keys []Key) (*Node, error) {
	root, err := parse(path, text)
	if err != nil {
		return nil, err
	}
	if root.first == none {
		return nil, fmt.Errorf("%s: the file is empty but for comments", path)
	}
	// A newer file is named as such, not by the first key that is new in it.
	if given := root.Child(versionKey); given != nil && keys[0].name == versionKey {
		if err := keys[0].read(given); err != nil {
			return nil, err
		}
	}
	return root, readTable(root, "the file", keys)
}

const versionKey = "version"

// Version is the first key of a file whose format has that version.
func Version(version int) Key {
	return Optional(versionKey, new(version), Kind[int]{Parse: func(text string) (int, error) {
		if text != strconv.Itoa(version) {
			return 0, fmt.Errorf("this program reads version %d, not %.20q", version, text)
		}
		return version, nil
	}})
}
