package cache

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// reopenAfter so many records. bbolt remembers each page that it has written, and keeps each that it has
// touched mapped, until the file is closed. Assumed: it takes about as long as one transaction.
const reopenAfter = 1 << 15

// file is a bbolt database whose memory does not grow with it.
type file struct {
	path    string
	opened  os.FileInfo
	written atomic.Int64 // records, since it was last opened

	mu     sync.RWMutex // is shared by the transactions
	db     *bbolt.DB    // nil if it could not be opened again
	closed bool
}

func (f *file) open() (err error) {
	f.db, err = bbolt.Open(f.path, 0o600, &bbolt.Options{Timeout: time.Second, FreelistType: bbolt.FreelistMapType})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("%s is in use by another process", f.path)
	case err != nil:
		return fmt.Errorf("%s cannot be opened as a measurement cache: %w", f.path, err)
	}
	f.opened, _ = os.Stat(f.path) // without it, the file only stays open
	return nil
}

func (f *file) View(work func(*bbolt.Tx) error) error { return f.transact((*bbolt.DB).View, work) }

func (f *file) Update(work func(*bbolt.Tx) error) error { return f.transact((*bbolt.DB).Update, work) }

func (f *file) transact(run func(*bbolt.DB, func(*bbolt.Tx) error) error, work func(*bbolt.Tx) error) error {
	if f.written.Load() >= reopenAfter {
		if err := f.reopen(); err != nil {
			return err
		}
	}
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.db == nil {
		return bolterrors.ErrDatabaseNotOpen
	}
	return run(f.db, work)
}

// reopen is tried before each transaction until it succeeds. A file that has been moved away stays open.
func (f *file) reopen() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed || f.written.Load() < reopenAfter {
		return nil
	}
	now, _ := os.Stat(f.path)
	switch {
	case os.SameFile(now, f.opened):
		if err := errors.Join(f.closeDB(), f.open()); err != nil {
			return err
		}
	case f.db == nil:
		return fmt.Errorf("%s has been moved away", f.path)
	}
	f.written.Store(0)
	return nil
}

// Close waits for the transactions that are open.
func (f *file) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return f.closeDB()
}

func (f *file) closeDB() error {
	if f.db == nil {
		return nil
	}
	return f.db.Close()
}
