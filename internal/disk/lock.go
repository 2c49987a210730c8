package disk

import (
	"errors"
	"io/fs"
	"os"

	"github.com/gofrs/flock"
)

// A Lock is an operating-system lock on a file. Two Locks exclude each other
// even in one process, and the lock goes when its process dies. A nil *Lock
// holds nothing.
type Lock struct{ file *flock.Flock }

// LockMode is whether a lock is shared or exclusive.
type LockMode bool

// The modes of a lock.
const (
	Shared    LockMode = false
	Exclusive LockMode = true
)

// TryLock locks an existing file. It returns nil if another holder is in the way.
func TryLock(path string, mode LockMode) (*Lock, error) {
	file := flock.New(path, flock.SetFlag(os.O_RDONLY))
	try := file.TryRLock
	if mode == Exclusive {
		try = file.TryLock
	}
	if ok, err := try(); !ok {
		return nil, err
	}
	return &Lock{file}, nil
}

// Unlock releases the lock. It may be called more than once.
func (l *Lock) Unlock() {
	if l != nil {
		_ = l.file.Unlock() // fails only on a bad descriptor, which holds no lock
	}
}

// Stale reports whether the locked file has been removed or replaced, so that
// the lock excludes no one.
func (l *Lock) Stale() bool {
	held, heldErr := l.file.Stat()
	named, namedErr := os.Stat(l.file.Path())
	return heldErr != nil || namedErr != nil || !os.SameFile(held, named)
}

// Remove removes the locked file and releases the lock. Whoever locks a file
// that is removed in this way must check Stale.
func (l *Lock) Remove() {
	if !CanMoveOpenFiles {
		l.Unlock() // the removal then fails if another holder has come
	}
	_ = os.Remove(l.file.Path()) // an empty file that stays does no harm
	l.Unlock()
}

// CreateLockFile creates an empty file to lock, unless there is one. It is
// readable by all who can reach it, since they all must be able to lock it.
func CreateLockFile(path string) error {
	f, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	_ = f.Chmod(0o644) // in spite of the umask, where the file system has permissions
	return f.Close()
}

// IsLocked reports whether somebody holds an exclusive lock on the file at path.
func IsLocked(path string) bool {
	lock, err := TryLock(path, Shared)
	lock.Unlock()
	return lock == nil && err == nil
}
