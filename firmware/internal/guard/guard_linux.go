package guard

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/features"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// Guard is a filter on some interfaces. The kernel removes it when the process
// ends, however it ends. Its methods may be called from any goroutine.
type Guard struct {
	allowed, lockouts, counters *ebpf.Map
	program                     *ebpf.Program

	mutex  sync.Mutex
	listed map[source]bool // the keys of allowed
	owned  []io.Closer
}

// source is the key of both address maps, laid out as struct bpf_lpm_trie_key.
// The IP version counts as part of the prefix, so that ::/0 holds no IPv4 address.
type source struct {
	Bits    uint32
	Version uint32
	Address [16]byte
}

const (
	sourceSize  = 24
	versionBits = 32
	// wholeSource is the length of one address. IPv4 is padded with zeros.
	wholeSource = versionBits + 128
)

func sourceOf(address netip.Addr, bits int) source {
	key := source{Bits: uint32(bits), Version: 6}
	if address.Is4() {
		key.Version = 4
	}
	copy(key.Address[:], address.AsSlice())
	return key
}

// Attach guards a TCP port on the named interfaces: on all of them, or on none.
func Attach(interfaces []string, port uint16, allow []netip.Prefix) (*Guard, error) {
	devices, err := findDevices(interfaces)
	if err != nil {
		return nil, err
	}
	g := &Guard{listed: map[source]bool{}}
	err = g.start(devices, port, allow)
	if err == nil {
		return g, nil
	}
	_ = g.Close()
	switch {
	case errors.Is(err, os.ErrPermission) && !errors.Is(err, unix.EACCES): // EACCES is the verifier's refusal
		return nil, fmt.Errorf("%w: it needs CAP_BPF and CAP_NET_ADMIN", ErrUnavailable)
	case errors.Is(err, ebpf.ErrNotSupported), errors.Is(err, unix.ENOSYS):
		return nil, fmt.Errorf("%w: it needs Linux 5.18 with BPF: %w", ErrUnavailable, err)
	}
	return nil, err
}

func findDevices(names []string) ([]*net.Interface, error) {
	var devices []*net.Interface
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		device, err := net.InterfaceByName(name)
		if err != nil {
			return nil, fmt.Errorf("interface %q: %w", name, err)
		}
		// A tunnel's packets start at the IP header, and would be misread.
		if len(device.HardwareAddr) != 6 && device.Flags&net.FlagLoopback == 0 {
			return nil, fmt.Errorf("interface %q does not carry Ethernet frames", name)
		}
		devices = append(devices, device)
	}
	return devices, nil
}

func (g *Guard) start(devices []*net.Interface, port uint16, allow []netip.Prefix) (err error) {
	for field, spec := range map[**ebpf.Map]*ebpf.MapSpec{
		// Twice the limit, since Allow holds two lists for a moment.
		&g.allowed:  {Name: "allowed", Type: ebpf.LPMTrie, KeySize: sourceSize, ValueSize: 1, MaxEntries: 2 * MaxPrefixes, Flags: unix.BPF_F_NO_PREALLOC},
		&g.lockouts: {Name: "lockouts", Type: ebpf.LRUHash, KeySize: sourceSize, ValueSize: 8, MaxEntries: maxLockouts},
		&g.counters: {Name: "counters", Type: ebpf.PerCPUArray, KeySize: 4, ValueSize: 8, MaxEntries: counterCount},
	} {
		if *field, err = ebpf.NewMap(spec); err != nil {
			return err
		}
		g.owned = append(g.owned, *field)
	}
	if err := g.Allow(allow); err != nil {
		return err
	}
	if err := features.HaveProgramHelper(ebpf.XDP, asm.FnXdpLoadBytes); err != nil {
		return err
	}
	maps := tables{allowed: g.allowed.FD(), lockouts: g.lockouts.FD(), counters: g.counters.FD()}
	g.program, err = ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "utdoa_guard", Type: ebpf.XDP, AttachType: ebpf.AttachXDP,
		Flags:        unix.BPF_F_XDP_HAS_FRAGS, // jumbo frames
		Instructions: maps.instructions(port),
	})
	if err != nil {
		return err
	}
	g.owned = append(g.owned, g.program)
	for _, device := range devices {
		options := link.XDPOptions{Program: g.program, Interface: device.Index}
		attached, err := link.AttachXDP(options)
		if err != nil {
			// A driver with XDP of its own may refuse it for its MTU or queues.
			options.Flags = link.XDPGenericMode
			attached, err = link.AttachXDP(options)
		}
		if errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("%w: interface %q already has an XDP program", ErrUnavailable, device.Name)
		} else if err != nil {
			return fmt.Errorf("interface %q: %w", device.Name, err)
		}
		g.owned = append(g.owned, attached)
	}
	return nil
}

// Allow replaces the allow-list. A source on both lists never loses a packet.
func (g *Guard) Allow(prefixes []netip.Prefix) error {
	if len(prefixes) > MaxPrefixes {
		return fmt.Errorf("the allow-list has %d entries, and the guard holds %d", len(prefixes), MaxPrefixes)
	}
	wanted := map[source]bool{}
	for i, prefix := range prefixes {
		if !prefix.IsValid() {
			return fmt.Errorf("entry %d of the allow-list is not a prefix", i+1)
		}
		address, bits := prefix.Masked().Addr(), prefix.Bits()
		if address.Is4In6() {
			address, bits = address.Unmap(), bits-96
		}
		wanted[sourceOf(address, versionBits+bits)] = true
	}
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for key := range wanted {
		if err := g.allowed.Put(key, uint8(1)); err != nil {
			return fmt.Errorf("extending the allow-list: %w", err)
		}
		g.listed[key] = true
	}
	for key := range g.listed {
		if wanted[key] {
			continue
		}
		if err := g.allowed.Delete(key); err != nil {
			return fmt.Errorf("shortening the allow-list: %w", err)
		}
		delete(g.listed, key)
	}
	return nil
}

// LockOut stops an address from opening connections for a period from now.
// Those that it has carry on, or a forger could cut an SMLC's working links.
func (g *Guard) LockOut(address netip.Addr, period time.Duration) error {
	var now unix.Timespec // on the clock of bpf_ktime_get_ns
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return err
	}
	until := uint64(now.Nano()) + uint64(max(period, 0))
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.lockouts.Put(sourceOf(address.Unmap(), wholeSource), until)
}

// Counters returns the counts of all interfaces together.
func (g *Guard) Counters() (Counters, error) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	var c Counters
	for index, total := range [counterCount]*uint64{
		countAdmitted: &c.Admitted, countUnlisted: &c.Unlisted, countLockedOut: &c.LockedOut, countUnread: &c.Unread,
	} {
		var perCPU []uint64
		if err := g.counters.Lookup(uint32(index), &perCPU); err != nil {
			return Counters{}, err
		}
		for _, n := range perCPU {
			*total += n
		}
	}
	return c, nil
}

// Close removes the filter. Other methods then fail.
func (g *Guard) Close() error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	var err error
	for _, owned := range slices.Backward(g.owned) {
		err = errors.Join(err, owned.Close())
	}
	g.owned = nil
	return err
}
