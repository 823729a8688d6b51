package replay

import (
	"bytes"
	"fmt"
	"hash"
	"io"
)

// checksum hashes the data as it streams by, so that opening stays cheap.
// It is nil for a recording that states none.
type checksum struct {
	hash   hash.Hash
	hashed int64 // bytes so far
}

func (c *checksum) add(raw []byte) {
	if c != nil {
		c.hash.Write(raw)
		c.hashed += int64(len(raw))
	}
}

// hashUpTo catches up with the headers and trailers, which the checksum covers too.
func (r *Radio) hashUpTo(offset int64) error {
	for c := r.checksum; c != nil && c.hashed < offset; {
		raw := r.buffer[:min(bufferSize, offset-c.hashed)]
		if err := r.readAt(raw, c.hashed); err != nil {
			return err
		}
		c.add(raw)
	}
	return nil
}

// finish returns the error that follows the last sample.
func (r *Radio) finish() error {
	if err := r.hashUpTo(r.data.Size()); err != nil {
		return err
	}
	if c := r.checksum; c != nil && !bytes.Equal(c.hash.Sum(r.buffer[:0]), r.sha512) {
		return fmt.Errorf("%s: does not match the core:sha512 in %s: it is damaged, or belongs to another recording", r.dataName, r.name)
	}
	return io.EOF
}
