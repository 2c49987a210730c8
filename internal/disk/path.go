package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// Abs makes path absolute. Unlike filepath.Abs it leaves ".." for Resolve,
// since what that means depends on the links before it.
func Abs(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	if filepath.Separator != '/' {
		return filepath.Abs(path) // Windows itself resolves ".." as text
	}
	dir, err := os.Getwd()
	return dir + "/" + path, err
}

// Resolve follows the symbolic links in an absolute path whose end, or whose
// links' targets, need not exist.
func Resolve(path string) (string, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return resolved, err
	}
	dir, name := filepath.Split(strings.TrimRight(filepath.FromSlash(path), string(filepath.Separator)))
	if name == "" {
		return "", err
	}
	if dir, err = Resolve(dir); err != nil {
		return "", err
	}
	path = filepath.Join(dir, name)
	target, err := os.Readlink(path)
	if err != nil {
		return path, nil //nolint:nilerr // not a link: this is the part that does not exist yet
	}
	if !filepath.IsAbs(target) {
		target = dir + string(filepath.Separator) + target
	}
	return Resolve(target)
}

// ReadDir is os.ReadDir without the sorting.
func ReadDir(path string) ([]fs.DirEntry, error) {
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.ReadDir(-1)
}

// Exists reports whether there is anything at path.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// HasContent reports whether there is a file at path that is not empty.
func HasContent(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Size() > 0
}

// IsMissing reports whether err says that a path leads to nothing.
func IsMissing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// IsFull reports whether err says that the disk or a quota is full.
func IsFull(err error) bool { return isAny(err, fullErrors) }

// IsReadOnly reports whether err says that this process may not write there.
func IsReadOnly(err error) bool { return isAny(err, readOnlyErrors) }

func isAny(err error, targets []error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}
