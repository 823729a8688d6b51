package firmware

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/rpp"
)

// Reload applies new settings, or else none of them. It refuses those that would end the
// service, and raises an alarm on those that lose sites or cells.
func (n *Node) Reload(network *config.Network) error {
	old := n.engine.Load().network
	if err := network.Succeeds(old); err != nil {
		return err
	}
	now, next := old.RPP, network.RPP
	sameLimits := next.MaxLinks == now.MaxLinks && next.MaxTransactions == now.MaxTransactions &&
		next.MaxLocations == now.MaxLocations
	if !sameLimits || next.AuditLog != now.AuditLog || !slices.Equal(next.GuardInterfaces, now.GuardInterfaces) {
		return errors.New(network.Path +
			": a change of max_links, max_transactions, max_locations, audit_log or guard_interfaces needs a restart")
	}
	if n.calibration != nil && network.PDE.CalibrationFile != old.PDE.CalibrationFile {
		return errors.New(network.Path + ": a change of calibration_file needs a restart")
	}
	if err := keepsSMLCs(network, n.port.server.Links()); err != nil {
		return err
	}
	if err := n.port.setRules(next); err != nil {
		return err
	}
	n.use(network)
	n.reportLosses(old, network)
	return nil
}

// keepsSMLCs refuses to shut out an SMLC for want of an allow-list. One that is stated may shut out anybody.
func keepsSMLCs(network *config.Network, links []rpp.LinkInfo) error {
	remote := slices.IndexFunc(links, func(l rpp.LinkInfo) bool { return !l.Peer.Addr().IsLoopback() })
	if remote < 0 || !network.RPP.AllowsByDefault() {
		return nil
	}
	return fmt.Errorf("%s: has no allow under [rpp], which would shut out the SMLC at %v: is the file cut short? "+
		`If that is meant, write allow = ["127.0.0.1"]`, network.Path, links[remote].Peer.Addr())
}

// reportLosses keeps an alarm up until what was lost is back, or the same file is loaded twice to confirm it.
func (n *Node) reportLosses(old, network *config.Network) {
	if n.whole == nil || bytes.Equal(network.TOML(), old.TOML()) {
		n.whole = old
	}
	lost := network.Losses(n.whole)
	if n.console.SetLosses(lost); lost == "" {
		n.whole = nil
		return
	}
	n.log.Warn("the new settings lack what the old had: send SIGHUP again if that is meant", "lost", lost)
}
