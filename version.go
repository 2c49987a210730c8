package sqlrel

import (
	"cmp"
	"strings"

	"github.com/Masterminds/semver/v3"

	"github.com/sqlrel/sqlrel/internal/fault"
)

// A version is x.y.z or, as the zero value, "default", which is below all others.
// Its text is always safe as a file name.
type version struct {
	text                string
	major, minor, patch uint64
}

const defaultName = "default"

// parseVersion reads the version of a release.
func parseVersion(text string) (version, error) {
	v, err := semver.StrictNewVersion(text)
	if err != nil || strings.ContainsAny(text, "-+") {
		return version{}, fault.Errorf(ErrInvalid, "bad version %q; write three numbers with no prefix, suffix or leading zeros, such as 1.4.0", text)
	}
	return version{text, v.Major(), v.Minor(), v.Patch()}, nil
}

// parseRecorded reads a version that may be "default".
func parseRecorded(text string) (version, error) {
	if text == defaultName {
		return version{}, nil
	}
	return parseVersion(text)
}

func (v version) isDefault() bool { return v.text == "" }

func (v version) String() string { return cmp.Or(v.text, defaultName) }

// compare is semver's order. Where the numbers are equal, the texts differ only
// between "default" and 0.0.0.
func (v version) compare(w version) int {
	switch {
	case v.major != w.major:
		return cmp.Compare(v.major, w.major)
	case v.minor != w.minor:
		return cmp.Compare(v.minor, w.minor)
	case v.patch != w.patch:
		return cmp.Compare(v.patch, w.patch)
	}
	return cmp.Compare(len(v.text), len(w.text))
}

func (v version) above(w version) bool { return v.compare(w) > 0 }
