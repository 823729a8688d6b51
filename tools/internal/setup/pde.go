package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/rpp"
)

const (
	pdeName     = "main"
	pdeFolder   = "pde"
	pdeSettings = "network.toml"
	stateDir    = "/var/lib/utdoa/" // all that the service may write to
)

// NetworkPath returns the PDE's settings among the nodes' folders.
func NetworkPath(dir string) string { return filepath.Join(dir, pdeFolder, pdeSettings) }

// freshNetwork is the PDE's settings as the input and the flags alone give them.
func (r *run) freshNetwork(source *Source) (*Network, error) {
	base := parseDocument(r.Network)
	d := base
	if source != nil {
		if d = source.network.Document; source.lists && r.Network != "" {
			listed := func(t *Table) bool { return t.Heading == Cells || t.Heading == LMUs }
			d = slices.Concat(slices.DeleteFunc(base, listed), d.All(Cells), d.All(LMUs))
		}
	}
	for _, lmu := range d.All(LMUs) {
		lmu.Set("recordings", "")
	}
	fabric := d.Table(Fabric)
	fabric.Set("listen", Quote(r.endpoint.listen))
	fabric.Set("credentials", Quote(credentialsFile("pde")))
	fabric.Set("revoked", Quote(revokedFile))
	if len(r.SMLCs) > 0 {
		allow, err := allowList(r.SMLCs)
		if err != nil {
			return nil, err
		}
		d.Table(RPP).Set("allow", allow)
	}
	return parseNetwork(d.String(), "the input")
}

// planPDE settles the network: the input's, with the edits that have been made to the PDE's settings.
func (r *run) planPDE(source *Source) error {
	fresh, err := r.freshNetwork(source)
	if err != nil {
		return err
	}
	path, base := NetworkPath(r.dir), parseDocument(r.Network)
	r.network, r.Network = fresh, fresh.Document.String()
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		if r.edited, err = LoadNetwork(path); err != nil {
			return err
		}
		merged, err := merge(base, r.edited.Document, fresh.Document)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if r.network, err = parseNetwork(merged.String(), path+", with the input's changes"); err != nil {
			return err
		}
	}
	if cells, lmus := len(r.network.Cells), len(r.network.LMUs); cells == 0 || lmus < 3 {
		return fmt.Errorf("a fix needs a cell and three sites, and there are %d and %d: "+
			"give all the lists, also to add one site", cells, lmus)
	}
	return nil
}

// writePDE fills the PDE's folder, but for what every node has.
func (r *run) writePDE(node *Node) error {
	n := r.network
	if r.edited == nil || r.edited.Document.String() != n.Document.String() {
		if err := r.keepComments(); err != nil {
			return err
		}
		if err := r.put(node, pdeSettings, []byte(heading+n.Document.String())); err != nil {
			return err
		}
	}
	for _, path := range []string{n.RPP.AuditLog, n.PDE.CalibrationFile} {
		if path != "" && !strings.HasPrefix(path, stateDir) {
			r.warn("%s names %s, but the service can write only in %s", NetworkPath(r.dir), path, stateDir)
		}
	}
	if r.endpoint.loopback {
		r.warn("the LMUs dial this machine, which serves a rehearsal: for boards, run init again with --pde")
	}
	listen := fmt.Sprintf("--listen :%d ", rpp.DefaultPort)
	if !slices.ContainsFunc(n.RPP.Allow, func(p netip.Prefix) bool { return !p.Addr().IsLoopback() }) {
		listen = ""
		r.warn("the PDE answers only an SMLC on its own machine: name others with --smlc")
	}
	return r.offer(node, "services.conf", fmt.Appendf(nil, "%sPDE_OPTIONS=\"%s--console 9535\"\n", heading, listen))
}

// keepComments saves the PDE's settings if they have comments of the operator's, which a merge does not carry.
func (r *run) keepComments() error {
	path, saved := NetworkPath(r.dir), filepath.Join(r.dir, pdeSettings+".old")
	text, _ := os.ReadFile(path) // it has just been loaded, or there is none
	if !strings.Contains(strings.TrimPrefix(string(text), heading), "#") {
		return nil
	}
	r.warn("%s is rewritten with your values but without your comments, which are in %s", path, saved)
	return Replace(saved, text)
}
