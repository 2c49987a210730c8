// Package disk does the file work that must be right on every system: copying
// and cloning, syncing, locking, and resolving paths.
package disk

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
)

const (
	chunkSize = 8 << 20

	// SQLite locks these bytes and stores nothing in their page. Windows
	// refuses to read bytes that are locked.
	lockOffset = 1 << 30
	lockLength = 512
)

// Copy copies the database in src to a new file that only its owner can read,
// as a clone where the file system has them. It reports its progress in bytes,
// and does not sync.
func Copy(ctx context.Context, path string, src *os.File, progress func(done, total int64)) (err error) {
	info, err := src.Stat()
	if err != nil {
		return err
	}
	total := info.Size()
	progress(0, total)
	dst, cloned, err := createClone(path, src)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dst.Close()) }()
	if cloned {
		progress(total, total)
		return nil
	}
	for done := int64(0); done < total; {
		if err := ctx.Err(); err != nil {
			return err
		}
		end := min(done+chunkSize, total)
		if done == lockOffset {
			done += lockLength
		}
		if err := copyRange(dst, src, done, end-done); err != nil {
			return err
		}
		if total > chunkSize {
			startWriteback(dst, done, end-done)
		}
		done = end
		progress(done, total)
	}
	return nil
}

func copyRange(dst, src *os.File, offset, n int64) error {
	for _, f := range []*os.File{dst, src} {
		if _, err := f.Seek(offset, io.SeekStart); err != nil {
			return err
		}
	}
	_, err := io.CopyN(dst, src, n)
	return err
}

// WriteNew writes a new file that only its owner can read. It does not sync.
func WriteNew(path, text string) error {
	f, err := create(path)
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	return cmp.Or(err, f.Close())
}

func create(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}
