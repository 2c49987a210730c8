package sqlrel

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/sqlrel/sqlrel/internal/fault"
	"github.com/sqlrel/sqlrel/internal/folder"
	"github.com/sqlrel/sqlrel/internal/schema"
	"github.com/sqlrel/sqlrel/internal/script"
	"github.com/sqlrel/sqlrel/internal/sqldb"
	"github.com/sqlrel/sqlrel/internal/sqltext"
)

// A Release is one step in a database's history. It needs SQL, a Func or both.
// The SQL runs, then Func, then SeedSQL, in one transaction on a private copy.
//
// Once a release has been applied anywhere it must not change: its SQL is
// hashed, and a difference is [ErrModified].
type Release struct {
	Version     string // x.y.z
	Description string // not hashed; the history keeps the text it had when applied

	// MigrationSQL is a script. It may have its own transactions, VACUUM,
	// ATTACH and pragmas. Writes to an attached file are never undone.
	MigrationSQL string
	// SchemaSQL, instead of MigrationSQL, is the CREATE statements of the whole
	// schema wanted. sqlrel works out the change.
	SchemaSQL string
	// Func must use only the transaction it is given, and must not end it. It is
	// not hashed, so nothing notices if it changes. Its effects outside the
	// database are never undone, and it also runs on copies that are thrown
	// away: in DryRun, in Verify, and to check a file that is being adopted.
	Func    func(context.Context, *sql.Tx) error
	SeedSQL string

	ForeignKeys  bool     // enforce foreign keys, cascades included, while it runs
	Analyze      bool     // run ANALYZE after the upgrade's last release
	Vacuum       bool     // run VACUUM after that
	AllowUnsafe  bool     // let SchemaSQL make changes that could lose data
	UserVersion  int32    // if not 0, becomes PRAGMA user_version
	FormerHashes []string // hashes of earlier texts of this release that still count as it

	origin origin
}

// An origin is where a release came from.
type origin struct {
	caller    string   // file:line of the Go call that first added it
	sql, seed position // for a release from files
	standIn   bool     // it is the empty first release of a folder with schema/
}

// A position is where a script starts in its file.
type position struct {
	file    string
	skipped int // lines before it
}

func (o origin) String() string { return cmp.Or(o.sql.file, o.caller) }

// caller returns the place from which the function that calls it was called.
func caller() string {
	_, file, line, _ := runtime.Caller(2)
	return fmt.Sprintf("%s:%d", file, line)
}

// A release is a Release that has been checked. It never changes.
type release struct {
	Release
	version                 version
	migrationHash, seedHash string // the second is "" if there is no seed
	scripts, seeds          []sourceText
	schema                  *schema.Schema // parsed SchemaSQL
}

// A sourceText is a script and where it is from.
type sourceText struct {
	sql   string
	field string // that held it, if it is from no file
	position
}

func newRelease(r Release, caller string) (*release, error) {
	r.origin.caller = cmp.Or(r.origin.caller, caller)
	r.FormerHashes = slices.Clone(r.FormerHashes)
	v, err := parseVersion(r.Version)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r.origin, err)
	}
	rel := &release{Release: r, version: v, scripts: []sourceText{{r.MigrationSQL, "MigrationSQL", r.origin.sql}}}
	if r.SchemaSQL != "" {
		rel.scripts[0] = sourceText{r.SchemaSQL, "SchemaSQL", r.origin.sql}
	}
	if r.SeedSQL != "" {
		rel.seeds = []sourceText{{r.SeedSQL, "SeedSQL", r.origin.seed}}
	}
	if err := rel.validate(); err != nil {
		return nil, fault.Errorf(ErrInvalid, "%s: %w", rel, err)
	}
	if r.SchemaSQL != "" {
		if rel.schema, err = schema.Parse(r.SchemaSQL); err != nil {
			return nil, rel.failure(rel.scripts[0], err)
		}
	}
	rel.migrationHash = sqltext.Hash(rel.sql())
	if r.SeedSQL != "" {
		rel.seedHash = sqltext.Hash(r.SeedSQL)
	}
	return rel, nil
}

func (r *release) validate() error {
	switch {
	case r.MigrationSQL != "" && r.SchemaSQL != "":
		return errors.New("it has both MigrationSQL and SchemaSQL; make it two releases")
	case r.sql() == "" && r.Func == nil && r.origin.sql.file == "":
		return errors.New("it needs MigrationSQL, SchemaSQL or a Func")
	}
	for _, hash := range r.FormerHashes {
		if len(hash) != 64 || strings.Trim(hash, "0123456789abcdef") != "" {
			return fmt.Errorf("%q in FormerHashes is not 64 lowercase hex digits; copy the hash from the error that asked for it", hash)
		}
	}
	return validateScripts(r.texts())
}

func validateScripts(texts []sourceText) error {
	for _, text := range texts {
		name := cmp.Or(text.file, text.field)
		if len(text.sql) > folder.MaxScript {
			return fmt.Errorf("%s is over %d MiB; split it, or load the data from a Func", name, folder.MaxScript>>20)
		}
		if i := strings.IndexByte(text.sql, 0); i >= 0 {
			return fmt.Errorf("%s has a NUL byte in line %d, where SQLite would stop reading; write char(0) or a blob instead", name, sqltext.Line(text.sql, i))
		}
	}
	return nil
}

// texts returns all of the release's SQL, in the order in which it runs.
func (r *release) texts() []sourceText { return slices.Concat(r.scripts, r.seeds) }

// sql returns the release's MigrationSQL or SchemaSQL.
func (r *release) sql() string { return cmp.Or(r.MigrationSQL, r.SchemaSQL) }

func (r *release) String() string { return fmt.Sprintf("release %s (%s)", r.Version, r.origin) }

// accepts reports whether a recorded hash stands for one of the release's texts,
// given with its own hash.
func (r *release) accepts(recorded, text, hash string) bool {
	return recorded == hash ||
		sqltext.HashMatches(text, cmp.Or(recorded, emptyHash)) ||
		slices.Contains(r.FormerHashes, cmp.Or(recorded, emptyHash))
}

// emptyHash stands for a seed that a release did not have.
var emptyHash = sqltext.Hash("")

// failure returns err as a *ReleaseError, placed in text if it is from there.
func (r *release) failure(text sourceText, err error) error {
	if sqldb.Says(err, "FOREIGN KEY constraint failed") {
		err = fault.Errorf(ErrForeignKey, "%w", err)
	}
	failed := &ReleaseError{Version: r.Version, Err: err, where: r.origin.String()}
	var (
		inScript *script.Error
		inPlan   *schema.StepError
	)
	switch {
	case errors.As(err, &inScript):
		failed.Line, failed.Statement = text.skipped+inScript.Line, inScript.Statement
		failed.where = fmt.Sprintf("%s, line %d of %s", r.origin, failed.Line, text.field)
		if text.file != "" {
			failed.where = fmt.Sprintf("%s:%d", text.file, failed.Line)
		}
		if err == error(inScript) { //nolint:errorlint // only an outermost one adds nothing
			failed.Err = inScript.Err
		}
	case errors.As(err, &inPlan):
		failed.Statement = inPlan.SQL
	}
	return failed
}
