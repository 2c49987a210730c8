//go:build !linux && !darwin

package disk

import "os"

// createClone creates an empty file: this system has no clones.
func createClone(path string, _ *os.File) (dst *os.File, cloned bool, err error) {
	dst, err = create(path)
	return dst, false, err
}
