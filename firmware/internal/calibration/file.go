package calibration

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	fileVersion  = 1
	maxFileBytes = 1 << 30 // our own limit; a site takes a few kilobytes
)

// envelope is the file. Any later version keeps the key version.
type envelope struct {
	Version int             `json:"version"`
	CRC32   uint32          `json:"crc32"` // IEEE, of the text of State
	State   json.RawMessage `json:"state"`
}

type savedState struct {
	Aged  time.Time   `json:"aged"`
	Sites []savedSite `json:"sites"`
}

type savedSite struct {
	ID string `json:"id"`
	statement
	SigmaNS float64            `json:"sigma_ns"`
	Step    Step               `json:"step,omitzero"`
	Sums    [classes]savedSums `json:"sums"` // of line of sight, and of multipath
}

type savedSums struct {
	tally
	Row map[int]float64 `json:"row"` // by place in Sites, up to the site's own: the matrix is symmetric
}

// marshalPooled leaves out the sites that have had only a few calls. The sums of
// one call give its bearings from the sites, and so its position.
func (t *tracker) marshalPooled() ([]byte, error) {
	text, err := t.marshal()
	if err != nil || !slices.ContainsFunc(t.sorted(), (*site).sparse) {
		return text, err
	}
	pooled, err := unmarshal(text)
	if err != nil {
		return nil, err
	}
	for _, s := range pooled.sorted() {
		if s.sparse() {
			s.forget()
		}
	}
	return pooled.marshal()
}

// sparse reports whether a site's sums may be solved for the places of its calls.
func (s *site) sparse() bool {
	const pooledCalls = 5 // assumed: a call has about as many unknowns as a row has terms, and rows share them
	return math.Round(s.calls()) < pooledCalls
}

func (t *tracker) marshal() ([]byte, error) {
	state, index := savedState{Aged: t.aged.UTC()}, map[*site]int{}
	for i, s := range t.sorted() {
		index[s] = i
		saved := savedSite{ID: s.id, statement: t.stated[s.id], SigmaNS: s.sigmaNS, Step: t.steps[s]}
		for k := range classes {
			saved.Sums[k] = savedSums{s.sums[k].tally, map[int]float64{}}
			for other, link := range s.sums[k].row {
				if j, earlier := index[other]; earlier {
					saved.Sums[k].Row[j] = link
				}
			}
		}
		state.Sites = append(state.Sites, saved)
	}
	text, err := json.Marshal(state)
	if err != nil {
		return nil, err
	}
	return json.Marshal(envelope{fileVersion, crc32.ChecksumIEEE(text), text})
}

func unmarshal(text []byte) (*tracker, error) {
	var file envelope
	if err := json.Unmarshal(text, &file); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	if file.Version != fileVersion {
		return nil, fmt.Errorf("it has format version %d, and this program reads version %d", file.Version, fileVersion)
	}
	if crc32.ChecksumIEEE(file.State) != file.CRC32 {
		return nil, errors.New("it is damaged: its checksum is wrong")
	}
	var state savedState
	if err := json.Unmarshal(file.State, &state); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	t := newTracker(state.Aged)
	t.stated = map[string]statement{}
	for i, saved := range state.Sites {
		if t.network[saved.ID] != nil {
			return nil, fmt.Errorf("it is damaged: site %.40q is in it twice", saved.ID)
		}
		s := t.site(saved.ID)
		s.sigmaNS, t.stated[s.id] = saved.SigmaNS, saved.statement
		if !saved.Step.Time.IsZero() {
			t.steps[s] = saved.Step
		}
		for k, sums := range saved.Sums {
			if sums.Scale < 1 || sums.Calls < 0 || sums.Stated < 0 {
				return nil, fmt.Errorf("it is damaged: the sums of site %.40q are out of range", saved.ID)
			}
			s.sums[k].tally = sums.tally
			for j, link := range sums.Row {
				if j < 0 || j > i {
					return nil, fmt.Errorf("it is damaged: site %.40q is tied to none that is before it", saved.ID)
				}
				other := t.site(state.Sites[j].ID)
				s.sums[k].row[other], other.sums[k].row[s] = link, link
			}
		}
		s.reassess()
	}
	return t, nil
}

// errForeign keeps a folder, a device or another file that the settings name by mistake from being moved or replaced.
var errForeign = errors.New("it is not a calibration file")

// ours reports whether a file is a calibration's, even if it is damaged or of another version.
func ours(text []byte) bool {
	const start = `{"version":`
	cutShort := bytes.HasPrefix([]byte(start), bytes.TrimRight(text, "\x00"))
	return cutShort || bytes.HasPrefix(text, []byte(start)) || bytes.Contains(text, []byte(`"crc32"`))
}

func readFile(path string) (*tracker, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errForeign
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info.Size() > maxFileBytes { // writeFile makes none so large
		return nil, errForeign
	}
	text := make([]byte, info.Size())
	if _, err := io.ReadFull(file, text); err != nil {
		return nil, err
	}
	if !ours(text) {
		return nil, errForeign
	}
	return unmarshal(text)
}

// writeFile replaces a file whole or not at all, even if the power fails. Only its owner can read it.
func writeFile(path string, text []byte) error {
	if len(text) > maxFileBytes {
		return fmt.Errorf("%d bytes are over the limit of %d", len(text), maxFileBytes)
	}
	draft := path + ".new" // one name, so that crashes leave no litter
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	_, err = file.Write(text)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
