package setup

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	// FolderMode keeps other users of the bench from the keys.
	FolderMode = 0o700
	// fileMode outlasts cp, so that the group utdoa can read a copy in /etc/utdoa, and nobody else.
	fileMode = 0o640

	unappliedDir = "unapplied" // what init would have put in place of edited files
)

// Replace writes a file whole or not at all, and makes its folder if need be.
func Replace(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), FolderMode); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err := errors.Join(err, file.Chmod(fileMode), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func sameFile(a, b string) bool {
	first, _ := os.Stat(a) // one that is missing is the same as no other
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

func digest(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

// put gives a node's file a content, unless it has it.
func (r *run) put(node *Node, name string, content []byte) error {
	path := filepath.Join(node.Folder, name)
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, content) {
		return nil
	}
	node.Changed = true
	return Replace(path, content)
}

// offer is put for a file that the operator may edit. An edited file stays. If its content
// would have changed, the new one is laid aside, with a warning until the operator deletes it.
func (r *run) offer(node *Node, name string, content []byte) error {
	key := filepath.Base(node.Folder) + "/" + name
	path, aside := filepath.Join(r.dir, key), filepath.Join(r.dir, unappliedDir, key)
	last := r.Written[key]
	r.Written[key] = digest(content)
	old, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist), err == nil && (digest(old) == last || bytes.Equal(old, content)):
		_ = os.Remove(aside) // there is seldom one
		return r.put(node, name, content)
	case err != nil:
		return err
	case last != r.Written[key]:
		if err := Replace(aside, content); err != nil {
			return err
		}
	}
	if exists(aside) {
		r.warn("%s was edited, so it is kept, but it is out of date: take what is new from %s, and delete that",
			path, aside)
	}
	return nil
}
