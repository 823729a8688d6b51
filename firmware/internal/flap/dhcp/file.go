package dhcp

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

const maxLine = 64 << 10

var errMoving = errors.New("the files are being replaced")

// format reads a lease file a line at a time. It gives done each lease, with its first fault if it has one.
type format interface {
	read(number int, line string, done func(*lease, error)) error
}

// scanner can go on when more has been appended.
type scanner struct {
	format       // chosen by the first line
	offset int64 // of the first line that was not complete
	line   int
}

func (s *scanner) scan(file io.Reader, done func(*lease, error)) error {
	for in := bufio.NewReaderSize(file, maxLine); ; {
		octets, err := in.ReadSlice('\n')
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, bufio.ErrBufferFull):
			return fmt.Errorf("line %d is over %d octets", s.line+1, maxLine)
		case err != nil:
			return err
		}
		s.offset += int64(len(octets))
		s.line++
		line := strings.TrimSpace(strings.TrimPrefix(string(octets), "\uFEFF"))
		switch {
		case line == "":
			continue
		case s.format != nil:
		case strings.HasPrefix(line, keaHeader):
			s.format = new(kea)
		default:
			s.format = new(dhcpd)
		}
		if err := s.read(s.line, line, done); err != nil {
			return err
		}
	}
}

// file follows one server's leases.
type file struct {
	path  string
	table *flap.Table
	log   *slog.Logger

	open     *os.File // kept open, so that no other file takes its inode
	scanner  scanner
	active   map[netip.Prefix]bool
	unplaced bool // a lease without a relay agent's options has been warned of
}

func (f *file) close() { _ = f.open.Close() }

// catchUp reads what was appended, or everything if the file is new: both servers replace it every hour.
func (f *file) catchUp() error {
	info, err := os.Stat(f.path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", f.path)
	}
	held, err := f.open.Stat()
	switch {
	case err != nil || !os.SameFile(held, info) || info.Size() < f.scanner.offset:
		err = f.reload()
	case info.Size() > f.scanner.offset:
		err = f.readOn(map[netip.Prefix]*lease{})
	}
	if err != nil {
		f.close() // so that the next attempt starts afresh
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}

// reload takes a lease that is listed no more to have ended.
func (f *file) reload() error {
	earlier, current, err := openAll(f.path)
	if err != nil {
		return err
	}
	defer closeAll(earlier)
	f.close()
	f.open, f.scanner = current, scanner{}
	latest := map[netip.Prefix]*lease{}
	for key := range f.active {
		latest[key] = nil
	}
	for _, part := range earlier {
		if err := new(scanner).scan(part, f.collect(latest)); err != nil {
			return fmt.Errorf("%s: %w", part.Name(), err)
		}
	}
	return f.readOn(latest)
}

func (f *file) readOn(latest map[netip.Prefix]*lease) error {
	if _, err := f.open.Seek(f.scanner.offset, io.SeekStart); err != nil {
		return err
	}
	if err := f.scanner.scan(f.open, f.collect(latest)); err != nil {
		return err
	}
	if isc, ok := f.scanner.format.(*dhcpd); ok && !isc.known {
		return errors.New("this is not a lease file of Kea or of ISC's dhcpd")
	}
	return f.publish(latest)
}

// collect keeps only each address's last lease, so that none is seen to move back.
func (f *file) collect(latest map[netip.Prefix]*lease) func(*lease, error) {
	return func(read *lease, fault error) {
		latest[read.prefix] = read
		if fault != nil {
			f.log.Warn("a lease cannot be read, so its address is not located", "cause", fault)
			latest[read.prefix] = nil
		}
	}
}

// publish takes a nil lease for one that is no longer known.
func (f *file) publish(leases map[netip.Prefix]*lease) error {
	for _, key := range slices.SortedFunc(maps.Keys(leases), netip.Prefix.Compare) {
		next := leases[key]
		if next == nil || next.cltt.IsZero() && next.starts.IsZero() {
			if !f.active[key] {
				continue
			}
			next = &lease{prefix: key, cltt: time.Now().Truncate(time.Second)}
		}
		if next.active {
			f.active[key] = true
		} else {
			delete(f.active, key)
		}
		if next.active && next.circuit+next.remote == "" && !f.unplaced {
			f.unplaced = true
			f.log.Warn("a lease names no circuit, so it cannot be located: " +
				"the relay agent must add one, and Kea needs store-extended-info")
		}
		if err := f.table.Put(next.record()); err != nil {
			return err
		}
	}
	return nil
}

// openAll opens a lease file with those that hold its older leases, as they all were at one moment.
//
// Kea's clean-up renames the file to .1 and starts a new one. It merges .2 and .1 into .completed,
// deletes both, and renames that to .2. So the older leases are in .completed, or else in .2 and .1.
func openAll(path string) (earlier []*os.File, current *os.File, err error) {
	if path, err = filepath.EvalSymlinks(path); err != nil { // the others lie beside the file itself
		return nil, nil, err
	}
	names := append([]string{path}, cleanUpFiles(path)...)
	files := make([]*os.File, len(names))
	for i, name := range names {
		if files[i], err = os.Open(name); err != nil && (i == 0 || !errors.Is(err, fs.ErrNotExist)) {
			closeAll(files)
			return nil, nil, err
		}
	}
	for i, name := range names {
		now, missing := os.Stat(name)
		held, _ := files[i].Stat()
		if unmoved := os.SameFile(held, now) || files[i] == nil && missing != nil; !unmoved {
			closeAll(files)
			return nil, nil, errMoving
		}
	}
	for _, part := range files[1:] {
		superseded := files[1] != nil && part != files[1]
		if superseded || !isKeas(part) { // beside dhcpd's file, such a name is an operator's copy
			_ = part.Close()
			continue
		}
		earlier = append(earlier, part)
	}
	return earlier, files[0], nil
}

func cleanUpFiles(path string) []string {
	return []string{path + ".completed", path + ".2", path + ".1"}
}

func isKeas(file *os.File) bool {
	start := make([]byte, len(keaHeader))
	_, _ = file.ReadAt(start, 0) // a file that is missing or short is not
	return string(start) == keaHeader
}

func closeAll(files []*os.File) {
	for _, file := range files {
		_ = file.Close() // it was only read, or is nil
	}
}
