package main

import (
	"cmp"
	"strings"
	"sync"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/dhcp"
)

func init() { register[amfCommand]("amf", "Offer a DHCP server's leases to LDFs, over FLAP.") }

type amfCommand struct {
	Leases []string `arg:"" help:"Lease files: Kea's for IPv4 and IPv6, or that of ISC's dhcpd."`
	flap.Options
}

func (*amfCommand) Help() string {
	return `Runs beside the DHCP server, and only reads its files. It listens on 127.0.0.1:9536 unless told otherwise.

Example:

  lcsd amf /var/lib/kea/kea-leases[46].csv --listen :9536 --cert amf.pem --key amf.key --ca ca.pem --ldf lcsd`
}

func (c *amfCommand) Run(s *cli.Session) error {
	leases, err := dhcp.Open(c.Leases[0], s.Log)
	if err != nil {
		return err
	}
	defer leases.Close()
	for _, path := range c.Leases[1:] {
		if err := leases.Add(path); err != nil {
			return err
		}
	}
	c.Listen = cmp.Or(c.Listen, flap.DefaultAddress)
	amf, err := flap.Listen(c.Options, s.Log)
	if err != nil {
		return err
	}
	defer amf.Close()
	s.Log.Info("leases read", "file", strings.Join(c.Leases, ", "), "active", leases.Active())
	if err := s.Print(listening{map[string]string{"flap": amf.Addr()}}); err != nil {
		return err
	}
	var running sync.WaitGroup
	running.Go(func() { leases.Follow(s.Ctx) })
	running.Go(func() { leases.Expire(s.Ctx) })
	amf.Serve(s.Ctx, leases)
	running.Wait()
	return nil
}
