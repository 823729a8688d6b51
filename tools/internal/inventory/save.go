package inventory

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Save writes the settings to a file, whole or not at all. It overwrites only
// if replace is set, and then keeps the old file's permissions, group and owner.
func (r *Result) Save(path string, replace bool) error {
	mode := fs.FileMode(0o644)
	old, err := os.Stat(path)
	if err == nil {
		switch {
		case !old.Mode().IsRegular():
			return fmt.Errorf("%s: is not a regular file", path)
		case !replace:
			return fmt.Errorf("%s: exists already: use --force to replace it, its [rpp] and [pde] included", path)
		}
		mode = old.Mode().Perm()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(r.Settings)
	if err == nil && old != nil {
		err = keepOwner(file, old)
	}
	if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
