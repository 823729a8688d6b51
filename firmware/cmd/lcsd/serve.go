package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/utdoa/utdoa/firmware/cli"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
)

func init() { register[serveCommand]("serve", "Run the location server.") }

type serveCommand struct {
	File string `arg:"" help:"The settings file."`
}

func (*serveCommand) Help() string {
	return `Prints where it listens. On SIGINT or SIGTERM it lets open sessions finish, and stops. It ignores SIGHUP.

Example:

  lcsd serve /etc/utdoa/lcsd.toml`
}

func (c *serveCommand) Run(s *cli.Session) error {
	settings, err := daemon.Load(c.File)
	if err != nil {
		return err
	}
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP) // or it would end the process, and every open location
	defer signal.Stop(hangUps)
	core, err := settings.Start(nil, s.Log)
	if err != nil {
		return err
	}
	addresses := core.Addresses()
	if len(addresses) == 0 && !settings.Dials() {
		err = fmt.Errorf("%s: no section has listen, so there is nothing to serve", c.File)
	} else if err = s.Print(listening{addresses}); err == nil {
		awaitStop(s, hangUps)
		s.Log.Info("stopping", "sessions", core.Sessions())
		core.Drain(context.Background()) // every session has a deadline
	}
	if closing := core.Close(); err == nil {
		return closing
	}
	return err
}

func awaitStop(s *cli.Session, hangUps <-chan os.Signal) {
	for {
		select {
		case <-hangUps:
			s.Log.Warn("SIGHUP is ignored: new settings need a restart")
		case <-s.Ctx.Done():
			return
		}
	}
}

type listening struct {
	Addresses map[string]string `json:"listening"`
}

func (l listening) String() string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(l.Addresses)) {
		fmt.Fprintf(&text, "%s listens on %s\n", name, l.Addresses[name])
	}
	return text.String()
}
