// Package setup writes a folder for each node of a network, with its settings and credentials.
// A folder goes to its board as it is. A later run brings the folders up to date, and keeps what was edited.
package setup

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/enrol"
)

const heading = "# Written by utdoa init, which keeps your edits.\n"

// Report says what a run has done.
type Report struct {
	Dir       string   `json:"dir"`
	Authority string   `json:"authority"`
	Board     string   `json:"board"`
	Nodes     []*Node  `json:"nodes"` // the PDE first
	Warnings  []string `json:"warnings"`
}

// Node is a PDE or an LMU.
type Node struct {
	Role           string `json:"role"`
	Name           string `json:"name"`
	Folder         string `json:"folder"`
	Changed        bool   `json:"changed"` // by this run, so its board needs the folder again
	UplinkRadios   int    `json:"uplink_radios,omitempty"`
	DownlinkRadios int    `json:"downlink_radios,omitempty"`
}

// run is one run of Init.
type run struct {
	*Record
	dir      string
	Nodes    []*Node
	warnings []string

	endpoint endpoint
	profile  profile
	sshKeys  []byte
	edited   *Network // the PDE's settings as they were found; nil if there were none
	network  *Network // and as they are to be
	sites    []*site
}

// LMUFolder returns an LMU's folder among the nodes'.
func LMUFolder(dir, id string) string { return filepath.Join(dir, enrol.FileName("lmu", id)) }

// Init writes the nodes' folders in dir, or brings them up to date. Without a source
// it goes by the PDE's settings as they are. Bad input changes nothing.
func Init(dir string, source *Source, choices Choices) (report *Report, err error) {
	r := &run{dir: dir, warnings: []string{}}
	if r.Record, err = ReadRecord(dir); errors.Is(err, ErrNoNodes) && source != nil {
		r.Record, err = newRecord(dir)
	}
	if err != nil {
		return nil, err
	}
	if err := r.plan(source, choices); err != nil {
		return nil, err
	}
	authority, err := r.openAuthority() // its lock keeps a second run out
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, authority.Close()) }()
	if err := r.write(authority); err != nil {
		return nil, err
	}
	return &Report{Dir: dir, Authority: r.authorityPath(), Board: r.Board, Nodes: r.Nodes, Warnings: r.warnings}, nil
}

func newRecord(dir string) (*Record, error) {
	entries, _ := os.ReadDir(dir) // any other fault shows at the first write
	if i := slices.IndexFunc(entries, func(e os.DirEntry) bool { return e.Name() != authorityDir }); i >= 0 {
		return nil, fmt.Errorf("%s holds %s, which init did not write: name a new or empty folder",
			dir, entries[i].Name())
	}
	return &Record{Version: recordVersion, Written: map[string]string{}}, nil
}

// plan reads and checks everything, and writes nothing.
func (r *run) plan(source *Source, choices Choices) (err error) {
	if err := r.update(choices); err != nil {
		return err
	}
	// As input, the PDE's own settings would pass their edits off as the lists' values, for a later run to undo.
	if source != nil && sameFile(source.path, NetworkPath(r.dir)) {
		source = nil
	}
	if source != nil {
		r.Scene, r.warnings = source.scene, append(r.warnings, source.warnings...)
		if source.lists {
			r.Equipment = source.equipment
		}
	}
	if r.endpoint, err = parseEndpoint(r.PDE); err != nil {
		return err
	}
	if r.profile, err = readProfile(r.Board); err != nil {
		return err
	}
	if r.sshKeys, err = readSSHKeys(r.SSHKeys); err != nil {
		return err
	}
	if err := r.planPDE(source); err != nil {
		return err
	}
	if source == nil {
		r.warnings = append(r.warnings, cmp.Or(r.edited, r.network).warnings...)
	}
	r.Nodes = []*Node{{Role: "pde", Name: pdeName, Folder: filepath.Join(r.dir, pdeFolder)}}
	for _, lmu := range r.network.LMUs {
		if r.profile.replays() && len(r.Scene.RecordingsOf(&lmu)) == 0 {
			return fmt.Errorf("--board: %s replays recordings, and the site %q has none: start from a scene",
				r.Board, lmu.ID)
		}
		r.Nodes = append(r.Nodes, &Node{Role: "lmu", Name: lmu.ID, Folder: LMUFolder(r.dir, lmu.ID)})
	}
	if err := r.checkAuthorityPlace(); err != nil {
		return err
	}
	r.sites, err = r.planSites(cmp.Or(r.profile.Radio.Rate, unit.MHz))
	return err
}

// checkAuthorityPlace keeps the authority's key out of what is copied to a board.
func (r *run) checkAuthorityPlace() error {
	dir, err := filepath.Abs(r.dir)
	if err != nil {
		return err
	}
	if inside, err := filepath.Rel(dir, r.Authority); err == nil && filepath.IsLocal(inside) && inside != authorityDir {
		return fmt.Errorf("--authority: what is in %s goes onto the boards, but for %s: name a folder elsewhere",
			r.dir, filepath.Join(r.dir, authorityDir))
	}
	return nil
}

func (r *run) write(authority *enrol.Authority) error {
	if err := r.checkIssuer(); err != nil {
		return err
	}
	// A first run that is cut short must leave a folder that the next one knows.
	if !exists(filepath.Join(r.dir, recordFile)) {
		if err := r.save(r.dir); err != nil {
			return err
		}
	}
	if err := r.enrol(authority); err != nil {
		return err
	}
	if err := r.writePDE(r.Nodes[0]); err != nil {
		return err
	}
	for i, s := range r.sites {
		if err := r.writeLMU(r.Nodes[1+i], s); err != nil {
			return err
		}
	}
	for _, node := range r.Nodes {
		if err := r.writeLogin(node); err != nil {
			return err
		}
	}
	r.warnOfSerials()
	return r.save(r.dir)
}

// writeLogin writes what an image takes its name and its SSH keys from.
func (r *run) writeLogin(node *Node) error {
	const longest = 63 // RFC 1035 2.3.4
	name := strings.ReplaceAll(filepath.Base(node.Folder), "_", "-")
	name = strings.TrimRight(name[:min(len(name), longest)], "-")
	if err := r.offer(node, "hostname", []byte(name+"\n")); err != nil || r.sshKeys == nil {
		return err
	}
	return r.offer(node, "authorized_keys", r.sshKeys)
}

func (r *run) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// Some lists the first few of many names.
func Some(names []string) string {
	const shown = 8
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
