//go:build unix

package inventory

import (
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// keepOwner gives a file the group of the one that it replaces, by which a service may read it, and
// the owner if this user may give files away.
func keepOwner(file *os.File, old fs.FileInfo) error {
	was, ok := old.Sys().(*syscall.Stat_t)
	if !ok || file.Chown(int(was.Uid), int(was.Gid)) == nil {
		return nil
	}
	if err := file.Chown(-1, int(was.Gid)); err != nil {
		return fmt.Errorf("its group, %d, cannot be kept: run this as root or as a member of it", was.Gid)
	}
	return nil
}
