package ldf

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/wiremap"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

// settings are the sections [ldf] and [[amf]].
type settings struct {
	wireMap, cache string
	credentials    flap.Credentials
	heartbeat      time.Duration
	timeout        time.Duration // for a connection, a heartbeat or a query
	retry          time.Duration
	attempts       int // that fail in a row before the exception state
	hold           time.Duration
	amfs           []amf
}

// amf is a peer, and the measurement models that are used with it.
type amf struct {
	name, address    string
	onDemand, notify bool
	poll             time.Duration // 0 for never
}

func (a amf) cached() bool { return a.notify || a.poll > 0 }

// Keys binds the sections.
func (f *Front) Keys(dir string) []setting.Key {
	f.settings = settings{heartbeat: 10 * time.Second, timeout: 5 * time.Second, retry: time.Second, attempts: 60, hold: 15 * time.Second}
	path := setting.PathFrom(dir)
	return []setting.Key{
		setting.Section("ldf", []setting.Key{
			setting.Optional("wire_map", &f.wireMap, path),
			setting.Optional("cache", &f.cache, path),
			setting.Optional("cert", &f.credentials.Cert, path).Needs("key"),
			setting.Optional("key", &f.credentials.Key, path).Needs("ca"),
			setting.Optional("ca", &f.credentials.CA, path).Needs("cert"),
			setting.Optional("heartbeat", &f.heartbeat, setting.Duration(10*time.Millisecond, flap.MaxHeartbeat)),
			setting.Optional("timeout", &f.timeout, setting.Duration(10*time.Millisecond, time.Minute)),
			setting.Optional("retry", &f.retry, lcs.Timer),
			setting.Optional("attempts", &f.attempts, setting.Whole(1, 1_000_000)),
			setting.Optional("hold", &f.hold, lcs.Timer),
		}),
		setting.Sections("amf", &f.amfs, amf{onDemand: true, notify: true}, 1000, func(a *amf) []setting.Key {
			return []setting.Key{
				setting.Required("name", &a.name, setting.Identifier),
				setting.Required("address", &a.address, lcs.HostPort),
				setting.Optional("on_demand", &a.onDemand, setting.Bool),
				setting.Optional("notify", &a.notify, setting.Bool),
				setting.Optional("poll", &a.poll, setting.Duration(0, 24*time.Hour)),
			}
		}),
	}
}

// Check reads the wire map and the credentials too.
func (f *Front) Check(root *setting.Node) error {
	sections := root.Child("amf")
	for i, section := range sections.Items() {
		a := f.amfs[i]
		switch _, err := f.credentials.For(a.address); {
		case err != nil:
			return section.Errorf("%w (in [ldf])", err)
		case f.wireMap == "":
			return section.Errorf("an [[amf]] needs wire_map in [ldf]")
		case !a.onDemand && !a.cached():
			return section.Errorf("on_demand, notify and poll are all off, so this AMF would never be heard")
		case a.cached() && f.cache == "":
			return section.Errorf("notify and poll need cache in [ldf]: give it, or set notify = false")
		}
	}
	if err := lcs.Distinct(sections, f.amfs, func(a amf) string { return strings.ToLower(a.name) }); err != nil || f.wireMap == "" {
		return err
	}
	if len(f.amfs) == 0 {
		return root.Child("ldf").Errorf("a wire map needs an [[amf]] that says where terminals are attached")
	}
	f.loaded = stampOf(f.wireMap)
	return f.load()
}

func (f *Front) load() error {
	places, err := wiremap.Load(f.wireMap)
	if err != nil {
		return err
	}
	for row := range places.Rows() {
		if row.AMF != "" && !slices.ContainsFunc(f.amfs, func(a amf) bool { return strings.EqualFold(a.name, row.AMF) }) {
			return fmt.Errorf("%s:%d: no [[amf]] has the name %.40q", f.wireMap, row.Line, row.AMF)
		}
	}
	f.places.Store(places)
	return nil
}
