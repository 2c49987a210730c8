package disk

import (
	"errors"
	"io/fs"
	"os"
)

// Inherit gives a file the permissions of like, and its owner where allowed.
func Inherit(path string, like fs.FileInfo) error {
	return setAccess(path, like, like.Mode().Perm())
}

// InheritDir opens a directory to those who may use the file like: SQLite's
// readers must enter it, and its writers must create side files in it.
func InheritDir(path string, like fs.FileInfo) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	perm := like.Mode().Perm() & 0o666
	return setAccess(path, like, 0o700|perm|perm&0o444>>2|info.Mode()&fs.ModeSetgid)
}

func setAccess(path string, like fs.FileInfo, perm fs.FileMode) error {
	if !chown(path, like) {
		perm &^= 0o070 &^ (perm & 0o007 << 3) // another group gets no more than everyone
	}
	err := os.Chmod(path, perm)
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) {
		return nil // a file system without permissions, such as FAT
	}
	return err
}
