//go:build unix

package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// CanMoveOpenFiles is whether a file can be renamed while SQLite has it open.
const CanMoveOpenFiles = true

var (
	fullErrors     = []error{syscall.ENOSPC, syscall.EDQUOT}
	readOnlyErrors = []error{syscall.EROFS, fs.ErrPermission}
)

// Sync makes a file, or the entries of a directory, durable.
func Sync(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	err = f.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		if info, statErr := f.Stat(); statErr == nil && info.IsDir() {
			err = nil // some file systems have no way to sync a directory
		}
	}
	return errors.Join(err, f.Close())
}

// Rename renames a file or directory, replacing a file at to.
func Rename(from, to string) error { return os.Rename(from, to) }

// chown gives path the owner and group of like, or failing that its group. It
// reports whether the group is the same now.
func chown(path string, like fs.FileInfo) bool {
	stat, ok := like.Sys().(*syscall.Stat_t)
	return ok && (os.Lchown(path, int(stat.Uid), int(stat.Gid)) == nil || os.Lchown(path, -1, int(stat.Gid)) == nil)
}
