package sqlrel

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/disk"
)

const intentFile = "intent.json"

// An intent is what a staged change means to do. It is the proof on which
// recovery removes anything: whatever it does not name is somebody's data.
type intent struct {
	Add      []string `json:"add,omitempty"`      // versions that move in before the commit
	Drop     []string `json:"drop,omitempty"`     // versions that go after it
	Abandon  string   `json:"abandon,omitempty"`  // the folder in abandoned/ that they go to, if they are kept
	Keep     int      `json:"keep,omitempty"`     // database files to keep after it
	Original string   `json:"original,omitempty"` // where in the directory an adopted file goes

	committed bool // the staged metadata has left
}

// readIntent returns the intent of the directory's staged change. One that is
// missing or torn is empty: nothing moves before it has been synced.
func (l layout) readIntent() intent {
	var in intent
	encoded, err := os.ReadFile(l.staging().path(intentFile))
	if err != nil || json.Unmarshal(encoded, &in) != nil || !filepath.IsLocal(in.Abandon+"_") {
		return intent{}
	}
	in.committed = !disk.Exists(l.staging().path(metadataFile))
	return in
}

// leftovers returns the versions that the change put or left in the directory
// and that the history h does not have.
func (in intent) leftovers(h history) []version {
	names := in.Add
	if in.committed {
		names = in.Drop
	}
	return slices.DeleteFunc(versionsOf(names), func(v version) bool { return h.index(v) >= 0 })
}

// versionsOf returns those of the names that are versions, and so stay inside
// the directory.
func versionsOf(names []string) []version {
	var versions []version
	for _, name := range names {
		if v, err := parseRecorded(name); err == nil {
			versions = append(versions, v)
		}
	}
	return versions
}

// secure makes a commit durable. Nobody may write to the new version before
// that, also when the process that committed has died: a power cut would undo
// the commit, and recovery would then remove what they wrote.
func (l layout) secure(h history) error {
	in := l.readIntent()
	if !in.committed || h == nil {
		return nil
	}
	if err := disk.Sync(string(l)); err != nil {
		return err
	}
	if in.Original != "" || slices.Contains(in.Add, defaultName) { // the directory itself is new
		if err := disk.SyncParent(string(l)); err != nil {
			return err
		}
	}
	failpoint("secured")
	l.mendLink(h.active().version)
	failpoint("linked")
	return nil
}

// tidy finishes a committed change, or undoes one that is not. Nothing depends
// on it but the next change, so a failure is a warning.
func (c *Connector) tidy(h history) {
	if err := c.dir.tidy(h); err != nil {
		c.report.warn("cleaning up failed, and will be tried again at the next start", "error", err)
	}
}

func (l layout) tidy(h history) error {
	in := l.readIntent()
	if err := l.clearLeftovers(in, h); err != nil {
		return err
	}
	if in.committed && h != nil {
		_ = disk.Rename(l.staging().path(cacheFile), l.path(cacheFile)) // a stale one is only slower
		if err := l.prune(h, in.Keep); err != nil {
			return err
		}
	}
	if in.Original != "" {
		_ = os.Remove(l.adoptionLock()) // usually gone, and harmless if not
	}
	// Without its metadata the intent would read as committed, so it goes first.
	if err := os.Remove(l.staging().path(intentFile)); err != nil && !disk.IsMissing(err) {
		return err
	}
	failpoint("intent removed")
	entries, err := os.ReadDir(string(l))
	for _, e := range entries {
		if e.Name() == stagingDir || strings.HasPrefix(e.Name(), scratchPrefix) {
			if err := os.RemoveAll(l.path(e.Name())); err != nil {
				return err
			}
		}
	}
	return err
}

// clearLeftovers removes or abandons the intent's leftovers, durably, so that
// none outlasts the intent that explains it.
func (l layout) clearLeftovers(in intent, h history) error {
	leftovers := in.leftovers(h)
	if len(leftovers) == 0 {
		return nil
	}
	dispose, changed := func(v version) error { return os.RemoveAll(l.home(v)) }, []string{string(l)}
	if in.committed && in.Abandon != "" {
		folder := layout(l.path(abandonedDir, in.Abandon))
		if err := disk.MkdirAll(string(folder)); err != nil {
			return err
		}
		dispose, changed = func(v version) error { return disk.Rename(l.home(v), folder.home(v)) }, append(changed, string(folder))
	}
	for _, v := range leftovers {
		if err := dispose(v); err != nil && !disk.IsMissing(err) {
			return fmt.Errorf("clearing version %s: %w", v, err)
		}
		failpoint("cleared")
	}
	return disk.SyncAll(changed...)
}
