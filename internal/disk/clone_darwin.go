package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// createClone creates a file, as a clone of src if it can and empty if not.
func createClone(path string, src *os.File) (dst *os.File, cloned bool, err error) {
	if unix.Fclonefileat(int(src.Fd()), unix.AT_FDCWD, path, 0) != nil {
		dst, err = create(path)
		return dst, false, err
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, false, err
	}
	dst, err = os.OpenFile(path, os.O_WRONLY, 0)
	return dst, true, err
}
