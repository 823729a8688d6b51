// Package cache is the LDF's measurement cache: the latest record of every terminal
// of every AMF, in a file that a crash leaves whole.
//
// How far an AMF has been followed is written in the same transaction as the records
// that it covers, or a later one. So after a crash a record may be asked for twice,
// which changes nothing, but is never missed.
package cache

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

const version = "1"

// The file has the buckets meta and amfs. In amfs each AMF has a bucket, with its mark and two buckets.
var (
	metaBucket, versionKey = []byte("meta"), []byte("version")
	amfsBucket             = []byte("amfs")
	markKey                = []byte("mark")
	recordsBucket          = []byte("records") // a stored, by the terminal's first member
	indexBucket            = []byte("index")   // keys alone: another member, a zero octet, and the first
)

// Mark says that the cache has all that a run of an AMF recorded until a time.
type Mark struct {
	Run   string    `json:"run"`
	Until time.Time `json:"until"`
}

// Origin says when a record was heard of.
type Origin struct {
	Run  string `json:"run"`
	Pass uint64 `json:"pass"` // the resynchronisation that was begun last
}

type stored struct {
	flap.Record
	Origin
}

// Cache is safe for concurrent use.
type Cache struct{ db *file }

// Open opens or makes a cache for some AMFs, and deletes what it holds of any other.
func Open(path string, amfs []string) (*Cache, error) {
	db := &file{path: path}
	if err := db.open(); err != nil {
		return nil, err
	}
	if err := db.Update(func(tx *bbolt.Tx) error { return prepare(tx, amfs) }); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	return &Cache{db}, nil
}

func prepare(tx *bbolt.Tx, names []string) (err error) {
	bucket := func(in interface {
		CreateBucketIfNotExists([]byte) (*bbolt.Bucket, error)
	}, name []byte) (b *bbolt.Bucket) {
		if err == nil {
			b, err = in.CreateBucketIfNotExists(name)
		}
		return b
	}
	if first, _ := tx.Cursor().First(); first != nil {
		meta := tx.Bucket(metaBucket)
		if meta == nil {
			return errors.New("this is not a measurement cache")
		}
		if found := meta.Get(versionKey); string(found) != version {
			return fmt.Errorf("this program reads version %s of the cache, not %.20q: move it away, and it is filled again", version, found)
		}
	}
	meta, amfs := bucket(tx, metaBucket), bucket(tx, amfsBucket)
	for _, name := range names {
		amf := bucket(amfs, []byte(name))
		bucket(amf, recordsBucket)
		bucket(amf, indexBucket)
	}
	if err != nil {
		return err
	}
	var others []string
	err = amfs.ForEachBucket(func(name []byte) error {
		if !slices.Contains(names, string(name)) {
			others = append(others, string(name))
		}
		return nil
	})
	for _, name := range others {
		err = errors.Join(err, amfs.DeleteBucket([]byte(name)))
	}
	return errors.Join(err, meta.Put(versionKey, []byte(version)))
}

// Close waits for the transactions that are open.
func (c *Cache) Close() error { return c.db.Close() }

// Shelf is one AMF's part of a cache.
type Shelf struct {
	db      *file
	name    []byte
	changed func(flap.Object)
}

// Shelf returns the part of an AMF that Open was given. Changed is told of each
// terminal whose record has gone, expired early, or changed in more than its times.
func (c *Cache) Shelf(amf string, changed func(terminal flap.Object)) *Shelf {
	return &Shelf{c.db, []byte(amf), changed}
}

// view is a shelf within a transaction.
type view struct {
	amf, records, index *bbolt.Bucket
	changed             []flap.Object
}

func (s *Shelf) within(transaction func(func(*bbolt.Tx) error) error, work func(*view) error) error {
	var v view
	err := transaction(func(tx *bbolt.Tx) error {
		v.amf = tx.Bucket(amfsBucket).Bucket(s.name)
		v.records, v.index = v.amf.Bucket(recordsBucket), v.amf.Bucket(indexBucket)
		return work(&v)
	})
	for _, terminal := range v.changed {
		s.changed(terminal)
	}
	if err != nil {
		return fmt.Errorf("measurement cache: %w", err)
	}
	return nil
}

// get returns nil for a record that is not there.
func (v *view) get(key []byte) (s *stored, err error) {
	if value := v.records.Get(key); value != nil {
		err = json.Unmarshal(value, &s)
	}
	return s, err
}

// indexPrefix ends in an octet that XML cannot carry.
func indexPrefix(m flap.Member) []byte { return []byte(m.String() + "\x00") }

func eachIndexKey(r *flap.Record, do func(key []byte) error) (err error) {
	for _, m := range r.Terminal.Members[1:] {
		err = errors.Join(err, do(append(indexPrefix(m), r.Key().String()...)))
	}
	return err
}

func (v *view) remove(r *flap.Record) error {
	v.changed = append(v.changed, r.Terminal)
	return errors.Join(v.records.Delete([]byte(r.Key().String())), eachIndexKey(r, v.index.Delete))
}

func (v *view) put(next stored, now time.Time) error {
	key := []byte(next.Key().String())
	old, err := v.get(key)
	if err != nil {
		return err
	}
	if old != nil {
		next.Pass = max(next.Pass, old.Pass)
	}
	if old != nil && old.Run == next.Run && old.Recorded.After(next.Recorded) {
		next.Record = old.Record // a notification has overtaken a resynchronisation
	}
	same := old != nil && old.Same(&next.Record) && old.Holds(now) == next.Holds(now)
	if old != nil && !same {
		err = v.remove(&old.Record)
	}
	if !same {
		v.changed = append(v.changed, next.Terminal)
		err = errors.Join(err, eachIndexKey(&next.Record, func(key []byte) error { return v.index.Put(key, nil) }))
	}
	return errors.Join(err, putJSON(v.records, key, next))
}

func putJSON(bucket *bbolt.Bucket, key []byte, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return bucket.Put(key, text)
}

func (v *view) mark() (mark Mark, err error) {
	if value := v.amf.Get(markKey); value != nil {
		err = json.Unmarshal(value, &mark)
	}
	return mark, err
}

// Mark returns how far the AMF has been followed.
func (s *Shelf) Mark() (mark Mark, err error) {
	err = s.within(s.db.View, func(v *view) (err error) {
		mark, err = v.mark()
		return err
	})
	return mark, err
}

// NextPass returns a number above that of every record's pass.
func (s *Shelf) NextPass() (pass uint64, err error) {
	err = s.within(s.db.Update, func(v *view) (err error) {
		pass, err = v.amf.NextSequence()
		return err
	})
	return pass, err
}

// Put returns once the records are on disk. With them it moves the mark up to until, unless that is zero.
func (s *Shelf) Put(from Origin, records []flap.Record, until time.Time) error {
	defer s.db.written.Add(int64(len(records)))
	return s.within(s.db.Update, func(v *view) error {
		now := time.Now()
		for _, r := range records {
			if err := v.put(stored{r, from}, now); err != nil {
				return err
			}
		}
		mark, err := v.mark()
		if err != nil || until.IsZero() || mark.Run == from.Run && mark.Until.After(until) {
			return err
		}
		return putJSON(v.amf, markKey, Mark{from.Run, until})
	})
}

// Lookup returns the records of the terminals that have any of the members, expired ones too.
func (s *Shelf) Lookup(members ...flap.Member) (found []flap.Record, err error) {
	err = s.within(s.db.View, func(v *view) error {
		var keys [][]byte
		for _, m := range members {
			keys = append(keys, []byte(m.String()))
			prefix, cursor := indexPrefix(m), v.index.Cursor()
			for key, _ := cursor.Seek(prefix); bytes.HasPrefix(key, prefix); key, _ = cursor.Next() {
				keys = append(keys, key[len(prefix):])
			}
		}
		for _, key := range keys {
			if r, err := v.get(key); err != nil {
				return err
			} else if r != nil {
				found = append(found, r.Record)
			}
		}
		return nil
	})
	return found, err
}

// Len counts the records.
func (s *Shelf) Len() (n int, err error) {
	err = s.within(s.db.View, func(v *view) error {
		n = v.records.Stats().KeyN
		return nil
	})
	return n, err
}

// Sweep deletes the records that were last heard of before a pass, or had expired by a time.
// It takes the write lock only for a few at a time, so that notifications are not held up.
func (s *Shelf) Sweep(ctx context.Context, pass uint64, expired time.Time) error {
	const step = 4096
	stale := func(r *stored) bool { return r != nil && (r.Pass < pass || !r.Holds(expired)) }
	for next := []byte{0}; next != nil && ctx.Err() == nil; {
		var doomed []flap.Member
		err := s.within(s.db.View, func(v *view) error {
			cursor := v.records.Cursor()
			key, value := cursor.Seek(next)
			for n := 0; key != nil && n < step; n++ {
				var r stored
				if err := json.Unmarshal(value, &r); err != nil {
					return err
				}
				if stale(&r) {
					doomed = append(doomed, r.Key())
				}
				key, value = cursor.Next()
			}
			next = bytes.Clone(key)
			return nil
		})
		if err == nil && len(doomed) > 0 {
			err = s.within(s.db.Update, func(v *view) error { return v.removeIf(doomed, stale) })
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (v *view) removeIf(keys []flap.Member, stale func(*stored) bool) error {
	for _, key := range keys {
		r, err := v.get([]byte(key.String()))
		if err == nil && stale(r) {
			err = v.remove(&r.Record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
