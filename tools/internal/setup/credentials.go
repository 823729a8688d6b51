package setup

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/utdoa/utdoa/firmware/enrol"
)

const (
	authorityDir = "authority"
	revokedFile  = "revoked.crl"
	validDays    = 1826 // as utdoa enrol has it
)

func credentialsFile(role string) string { return role + ".pem" }

func (r *run) authorityPath() string { return cmp.Or(r.Authority, filepath.Join(r.dir, authorityDir)) }

// openAuthority makes one only for new nodes: those of two authorities would refuse each other.
func (r *run) openAuthority() (*enrol.Authority, error) {
	dir := r.authorityPath()
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return enrol.Open(dir)
	}
	if r.Issuer != "" {
		return nil, fmt.Errorf("the nodes' authority is no longer in %s: say where it is with --authority", dir)
	}
	return enrol.Create(dir)
}

// enrol gives every node credentials that has none, and the newest revocation list. It also moves in the
// files that utdoa enrol has left in the authority's folder, as after --renew.
func (r *run) enrol(authority *enrol.Authority) error {
	waiting := func(n *Node) string { return filepath.Join(r.authorityPath(), enrol.FileName(n.Role, n.Name)+".pem") }
	orders := map[string][]string{}
	for _, node := range r.Nodes {
		if !exists(waiting(node)) && !exists(filepath.Join(node.Folder, credentialsFile(node.Role))) {
			orders[node.Role] = append(orders[node.Role], node.Name)
		}
	}
	for role, names := range orders {
		if _, err := authority.Issue(enrol.Order{Role: role, Names: names, Days: validDays, Renew: true}); err != nil {
			return err
		}
	}
	revoked, err := os.ReadFile(filepath.Join(r.authorityPath(), revokedFile))
	if err != nil {
		return err
	}
	for _, node := range r.Nodes {
		if err := cmp.Or(r.put(node, revokedFile, revoked), r.moveIn(node, waiting(node))); err != nil {
			return err
		}
	}
	r.warnOfLedger(authority.List())
	return nil
}

// checkIssuer refuses an authority other than that of the first run.
func (r *run) checkIssuer() error {
	own, err := os.ReadFile(filepath.Join(r.authorityPath(), "authority.pem"))
	if err != nil {
		return err
	}
	if r.Issuer == "" {
		r.Issuer = digest(own)
	}
	if r.Issuer != digest(own) {
		return fmt.Errorf("%s is not the authority that enrolled these nodes", r.authorityPath())
	}
	return nil
}

func (r *run) moveIn(node *Node, path string) error {
	credentials, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = r.put(node, credentialsFile(node.Role), credentials)
	}
	if err != nil {
		return err
	}
	return os.Remove(path)
}

// warnOfLedger names the nodes that cannot join, and those that are gone but still can.
func (r *run) warnOfLedger(ledger []enrol.Certificate) {
	valid := map[string]int{}
	for _, c := range ledger {
		if !c.Revoked && time.Now().Before(c.Expires) {
			valid[enrol.FileName(c.Role, c.Name)]++
		}
	}
	command := func(format string, args ...any) string {
		return fmt.Sprintf("utdoa enrol %s --dir %s", fmt.Sprintf(format, args...), r.authorityPath())
	}
	for _, node := range r.Nodes {
		file := enrol.FileName(node.Role, node.Name)
		switch {
		case valid[file] == 0:
			r.warn("the credentials of %q are revoked or have run out: for new ones, run %s, and init again",
				node.Name, command("%s %q", node.Role, node.Name))
		case valid[file] > 1:
			r.warn("%q also has older credentials: once it runs on the new, run %s, and init again",
				node.Name, command("revoke %s %q --old", node.Role, node.Name))
		}
		delete(valid, file)
	}
	for _, c := range ledger {
		if file := enrol.FileName(c.Role, c.Name); valid[file] > 0 && exists(filepath.Join(r.dir, file)) {
			r.warn("%q is no longer in the network, but its credentials are valid: run %s, and init again",
				c.Name, command("revoke %s %q", c.Role, c.Name))
			delete(valid, file)
		}
	}
}
