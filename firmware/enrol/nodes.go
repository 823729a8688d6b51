package enrol

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/utdoa/utdoa/firmware/internal/identity"
)

// Certificate is one that an authority has issued.
type Certificate struct {
	Role    string    `json:"role"`
	Name    string    `json:"name"`
	Serial  string    `json:"serial"`
	Expires time.Time `json:"expires"`
	Revoked bool      `json:"revoked"`
	File    string    `json:"file,omitempty"` // the node's credentials, if they have just been made
}

// Order asks for credentials.
type Order struct {
	Role  string   // lmu, pde or nats
	Names []string // an LMU's is its id
	Hosts []string // by which a NATS server is known to the others of its cluster
	Days  int      // for which they are valid
	Renew bool     // a node may have some already; they stay valid until revoked
}

// FileName returns a node's role and name as one word that any file system takes, such as lmu-north.
// Issue calls its credentials so, with .pem.
func FileName(role, name string) string { return role + "-" + identity.Token(name) }

var hostName = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$`)

// Issue writes a file for each node, with its key, its certificate and the
// authority's. If the order is bad in any part, it issues nothing.
func (a *Authority) Issue(order Order) ([]Certificate, error) {
	if err := a.checkOrder(order); err != nil {
		return nil, err
	}
	var made []Certificate
	for _, name := range order.Names {
		certificate, err := a.issue(order, name)
		if err != nil {
			return nil, errors.Join(err, a.writeNATS())
		}
		made = append(made, certificate)
	}
	return made, a.writeNATS()
}

func (a *Authority) checkOrder(order Order) error {
	role := identity.Role(order.Role)
	switch {
	case role != identity.LMU && role != identity.PDE && role != identity.NATS:
		return fmt.Errorf("%.20q is not a role: they are lmu, pde and nats", role)
	case order.Days < 1 || order.Days > 366*authorityYears:
		return fmt.Errorf("%d days are not from 1 day to %d years", order.Days, authorityYears)
	case (role == identity.NATS) != (len(order.Hosts) > 0):
		return errors.New("a NATS server needs the name or address by which its cluster knows it, and other nodes have none")
	}
	for _, host := range order.Hosts {
		if net.ParseIP(host) == nil && !hostName.MatchString(host) {
			return fmt.Errorf("%.80q is not a host's name or address", host)
		}
	}
	enrolled, named := map[identity.Node]bool{}, map[identity.Node]bool{}
	for _, certificate := range a.valid() {
		node, _ := identity.Of(certificate)
		enrolled[node] = true
	}
	for _, name := range order.Names {
		const longest = 128
		node := identity.Node{Role: role, Token: identity.Token(name)}
		switch {
		case name == "" || name != strings.TrimSpace(name) || !utf8.ValidString(name) || utf8.RuneCountInString(name) > longest ||
			strings.ContainsFunc(name, unicode.IsControl):
			return fmt.Errorf("%.40q must have 1 to %d characters, with no control character, and no space at either end", name, longest)
		case named[node]:
			return fmt.Errorf("%q is named twice: letter case does not count", name)
		case enrolled[node] && !order.Renew:
			return fmt.Errorf("the %s %q is enrolled already: renew or revoke its credentials", role, name)
		}
		named[node] = true
	}
	return nil
}

func (a *Authority) issue(order Order, name string) (Certificate, error) {
	node, serial := identity.Node{Role: identity.Role(order.Role), Token: identity.Token(name)}, newSerial()
	template := &x509.Certificate{
		SerialNumber: serial, Subject: pkix.Name{CommonName: name, SerialNumber: serial.Text(16)},
		// All begin together, so that a node that has lost the date can use its own for every other's.
		NotBefore: a.own.NotBefore, NotAfter: time.Now().AddDate(0, 0, order.Days),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if template.NotAfter.After(a.own.NotAfter) {
		template.NotAfter = a.own.NotAfter
	}
	template.URIs = append(template.URIs, node.URI(serial.Text(16)))
	if node.Role != identity.LMU {
		template.ExtKeyUsage, template.DNSNames = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth), []string{identity.ServerName}
	}
	for _, host := range order.Hosts {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Certificate{}, err
	}
	certificate, err := a.sign(template, a.own, key)
	if err != nil {
		return Certificate{}, err
	}
	private, err := keyPEM(key)
	if err != nil {
		return Certificate{}, err
	}
	// The ledger comes first: no credentials may exist that cannot be revoked.
	if err := a.write(filepath.Join(ledgerDir, serial.Text(16)+".pem"), certificatePEM(certificate), public); err != nil {
		return Certificate{}, err
	}
	a.issued = append(a.issued, certificate)
	made, file := describe(certificate, false), FileName(order.Role, name)+".pem"
	made.File = a.path(file)
	return made, a.write(file, slices.Concat(private, certificatePEM(certificate), certificatePEM(a.own)), secret)
}

// Revoke revokes a node's credentials: all of them, or all but the newest.
func (a *Authority) Revoke(role, name string, keepNewest bool) ([]Certificate, error) {
	node := identity.Node{Role: identity.Role(role), Token: identity.Token(name)}
	own := slices.DeleteFunc(a.valid(), func(certificate *x509.Certificate) bool {
		named, _ := identity.Of(certificate)
		return named != node
	})
	if keepNewest && len(own) > 0 {
		own = own[:len(own)-1]
	}
	if len(own) == 0 {
		return nil, fmt.Errorf("the %s %q has no such credentials to revoke: see utdoa enrol list", role, name)
	}
	var revoked []Certificate
	for _, certificate := range own {
		revoked = append(revoked, describe(certificate, true))
	}
	return revoked, a.revoke(own)
}

// revoke signs the next edition of the revocation list.
func (a *Authority) revoke(certificates []*x509.Certificate) error {
	next := &x509.RevocationList{
		Number: new(big.Int).Add(a.revoked.Number, big.NewInt(1)), ThisUpdate: time.Now(), NextUpdate: a.own.NotAfter,
		RevokedCertificateEntries: slices.Clone(a.revoked.RevokedCertificateEntries),
	}
	for _, certificate := range certificates {
		next.RevokedCertificateEntries = append(next.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: certificate.SerialNumber, RevocationTime: time.Now()})
	}
	der, err := x509.CreateRevocationList(rand.Reader, next, a.own, a.key)
	if err != nil {
		return err
	}
	if err := a.write(revokedFile, pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}), public); err != nil {
		return err
	}
	a.revoked = next
	return a.writeNATS()
}

// List returns every certificate that has been issued, oldest first.
func (a *Authority) List() []Certificate {
	list, revoked := []Certificate{}, a.revokedSerials()
	for _, certificate := range a.issued {
		list = append(list, describe(certificate, revoked[certificate.SerialNumber.Text(16)]))
	}
	return list
}

func (a *Authority) revokedSerials() map[string]bool {
	serials := map[string]bool{}
	for _, entry := range a.revoked.RevokedCertificateEntries {
		serials[entry.SerialNumber.Text(16)] = true
	}
	return serials
}

// valid returns the certificates that are neither revoked nor expired.
func (a *Authority) valid() []*x509.Certificate {
	revoked := a.revokedSerials()
	return slices.DeleteFunc(slices.Clone(a.issued), func(c *x509.Certificate) bool {
		return revoked[c.SerialNumber.Text(16)] || time.Now().After(c.NotAfter)
	})
}

func describe(certificate *x509.Certificate, revoked bool) Certificate {
	node, _ := identity.Of(certificate) // it was checked when read
	return Certificate{
		Role: string(node.Role), Name: certificate.Subject.CommonName, Serial: certificate.SerialNumber.Text(16),
		Expires: certificate.NotAfter, Revoked: revoked,
	}
}
