package sqlrel

import (
	"cmp"

	"github.com/Masterminds/semver/v3"

	"github.com/sqlrel/sqlrel/internal/fault"
)

// A version is x.y.z or, as the zero value, "default", which is below all others.
// Its text is always safe as a file name.
type version struct {
	parsed semver.Version
	isSet  bool
}

const defaultName = "default"

// parseVersion reads the version of a release.
func parseVersion(text string) (version, error) {
	v, err := semver.StrictNewVersion(text)
	if err != nil || v.Prerelease() != "" || v.Metadata() != "" || v.String() != text {
		return version{}, fault.Errorf(ErrInvalid, "bad version %q; write three numbers with no prefix, suffix or leading zeros, such as 1.4.0", text)
	}
	return version{*v, true}, nil
}

// parseRecorded reads a version that may be "default".
func parseRecorded(text string) (version, error) {
	if text == defaultName {
		return version{}, nil
	}
	return parseVersion(text)
}

func (v version) isDefault() bool { return !v.isSet }

func (v version) String() string {
	if v.isDefault() {
		return defaultName
	}
	return v.parsed.Original()
}

func (v version) compare(w version) int {
	if v.isDefault() || w.isDefault() {
		return cmp.Compare(len(v.parsed.Original()), len(w.parsed.Original()))
	}
	return v.parsed.Compare(&w.parsed)
}

func (v version) above(w version) bool { return v.compare(w) > 0 }
