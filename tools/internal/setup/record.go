package setup

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/tools/internal/inventory"
)

const maxRecordBytes = 64 << 20 // our own limit

const (
	recordFile    = "init.json"
	recordVersion = 1
)

// Choices are the flags that are remembered from one run to the next. Those left empty stay as they were.
type Choices struct {
	PDE       string   `json:"pde,omitempty"`       // the host, and perhaps the port, that the LMUs dial
	SMLCs     []string `json:"smlcs,omitempty"`     // addresses or prefixes
	Board     string   `json:"board,omitempty"`     // a profile's name or path
	SSHKeys   string   `json:"ssh_keys,omitempty"`  // a file of public keys
	Authority string   `json:"authority,omitempty"` // its folder, if that is not among the nodes'
}

// Record is init.json: what the last run was given, and what it wrote.
type Record struct {
	Version int `json:"version"`
	Choices
	Equipment map[string]inventory.Equipment `json:"equipment,omitempty"`
	Scene     *Scene                         `json:"scene,omitempty"`

	Issuer  string            `json:"issuer"`  // SHA-256 of the certificate of the nodes' authority
	Network string            `json:"network"` // network.toml as the input gave it: the base of the next merge
	Written map[string]string `json:"written"` // each file's SHA-256, which shows whether it has been edited
}

// Scene is the scene that the folders were made from. Its paths are absolute.
type Scene struct {
	Request    string              `json:"request"`
	Recordings map[string][]string `json:"recordings"` // by the LMU's id, in lower case
	Carriers   []unit.Hertz        `json:"carriers"`   // the uplinks that the request names
	Loop       time.Duration       `json:"loop_ns"`    // how much of the recordings is replayed
}

// RecordingsOf returns an LMU's recordings, if there is a scene and it has any.
func (s *Scene) RecordingsOf(lmu *LMU) []string {
	if s == nil {
		return nil
	}
	return s.Recordings[lmu.key()]
}

// ErrNoNodes says that a folder was not written by Init.
var ErrNoNodes = errors.New("holds no nodes: make them with utdoa init, from lists or a scene")

// ReadRecord reads the record of a folder that Init wrote.
func ReadRecord(dir string) (*Record, error) {
	path := filepath.Join(dir, recordFile)
	text, err := textfile.Read(path, maxRecordBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s %w", dir, ErrNoNodes)
	}
	if err != nil {
		return nil, err
	}
	r := &Record{Written: map[string]string{}}
	if err := json.Unmarshal(text, r); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if r.Version != recordVersion || r.Written == nil {
		return nil, fmt.Errorf("%s is not of version %d, which this program reads", path, recordVersion)
	}
	return r, nil
}

func (r *Record) save(dir string) error {
	text, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return Replace(filepath.Join(dir, recordFile), append(text, '\n'))
}
