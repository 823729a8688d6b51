// Package daemon reads lcsd.toml, and starts the core with the fronts that it turns on.
package daemon

import (
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/feed"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	version  = 1
	maxBytes = 128 << 20
)

// Settings is a file that has been read and checked. It starts one server.
type Settings struct {
	core   lcs.Settings
	feeds  feed.Settings
	fronts []lcs.Front
	keys   []setting.Key
}

// Load reads a settings file. An error names the file, the line and the cause.
func Load(path string) (*Settings, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse reads text as if it were the file at path.
func Parse(path string, text []byte) (*Settings, error) {
	s, dir := &Settings{core: lcs.DefaultSettings(), fronts: fronts()}, filepath.Dir(path)
	s.keys = append([]setting.Key{setting.Version(version)}, s.core.Keys(dir)...)
	s.keys = append(s.keys, s.feeds.Keys(dir)...)
	for _, front := range s.fronts {
		s.keys = append(s.keys, front.Keys(dir)...)
	}
	root, err := setting.Read(path, text, s.keys)
	if err != nil {
		return nil, err
	}
	if err := s.core.Check(root); err != nil {
		return nil, err
	}
	if err := s.feeds.Check(root); err != nil {
		return nil, err
	}
	for _, front := range s.fronts {
		if err := front.Check(root); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// String returns the settings as they were understood, with defaults and without secrets.
func (s *Settings) String() string { return string(setting.TOML(s.keys)) }

// MarshalJSON returns what String does, as one object with the same keys.
func (s *Settings) MarshalJSON() ([]byte, error) { return setting.JSON(s.keys), nil }

// MLP returns where the server takes requests, and from whom.
func (s *Settings) MLP() (endpoint lcs.Endpoint, clients []lcs.Client) {
	for _, front := range s.fronts {
		if f, ok := front.(*mlp.Front); ok {
			endpoint = f.Endpoint()
		}
	}
	return endpoint, s.core.Clients
}

// Dials reports whether requests arrive on a link that the server opens itself, and so needs no port for.
func (s *Settings) Dials() bool {
	return slices.ContainsFunc(s.fronts, func(front lcs.Front) bool {
		dialler, ok := front.(interface{ Dials() bool })
		return ok && dialler.Dials()
	})
}

// Start returns a running server. A sky that is not nil stands in for the navigation files and feeds.
func (s *Settings) Start(sky gnss.Sky, log *slog.Logger) (*lcs.Core, error) {
	var fed *feed.Sky
	if sky == nil {
		var err error
		if fed, err = feed.Open(s.feeds, s.core.Navigation, log); err != nil {
			return nil, err
		}
	}
	if fed != nil {
		sky = fed
	}
	core, err := lcs.New(s.core, sky, log)
	if err != nil {
		return nil, err
	}
	if fed != nil {
		core.Go(fed.Run)
		core.Monitor.Watch(fed.Report)
	}
	for _, front := range s.fronts {
		if err := front.Start(core); err != nil {
			_ = core.Close()
			return nil, err
		}
	}
	return core, nil
}
