package alter_test

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/alter"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

// shout is stored in upper case.
type shout struct{ text string }

func (s *shout) Scan(src any) error           { s.text = fmt.Sprint(src); return nil }
func (s *shout) Value() (driver.Value, error) { return strings.ToUpper(s.text), nil }

func TestConvert(t *testing.T) {
	type before struct {
		Name string
		Age  string
		Word string
	}
	type after struct {
		ID    int64
		First string `sqlrel:"from=name"`
		Last  *string
		Age   int
		Word  shout
		Plan  string
		Tags  []string `sqlrel:"json"`
	}
	tx := begin(t, `CREATE TABLE t (name TEXT, age TEXT, word, other); CREATE INDEX i ON t (age);
		INSERT INTO t (rowid, name, age, word, other) VALUES (5, 'Ada King', '36', 'hi', x''), (9, 'Plato', NULL, 7, '007')`)
	Must(t, alter.Convert(t.Context(), tx,
		`CREATE TABLE t (id INTEGER PRIMARY KEY, first TEXT, last TEXT, age INT NOT NULL, word, other, plan DEFAULT 'free', tags DEFAULT '["old"]')`,
		func(old before, next *after) error {
			if first, last, ok := strings.Cut(old.Name, " "); ok {
				next.First, next.Last, next.Tags = first, &last, append(next.Tags, next.Plan)
			}
			return nil
		}))
	WantRows(t, tx, `SELECT id, first, last, quote(age), word, quote(other), plan, tags FROM t INDEXED BY i ORDER BY id`,
		`5|Ada|King|36|HI|X''|free|["old","free"];9|Plato|NULL|0|7|'007'|free|["old"]`)
}

func TestConvertKeepsWhatItLeavesAloneExactly(t *testing.T) {
	type row struct {
		At    time.Time
		Maybe sql.NullTime
		Text  string
		Doc   map[string]int `sqlrel:"json"`
		Blob  []byte
		Flag  bool
		N     int
	}
	const create, stored = `CREATE TABLE t (at DATETIME, maybe DATETIME, text, doc, blob, flag BOOLEAN, n)`, `SELECT quote(at), quote(maybe), quote(text), doc, quote(blob), quote(flag) FROM t`
	tx := begin(t, create+`; INSERT INTO t VALUES ('2024-01-02T03:04:05Z', '2024-01-02', NULL, '{ "b":1, "a":2 }', x'', 'true', 1), (1700000000, NULL, 1.5, NULL, 'text', 0, 2)`)
	want := Query(t, tx, stored)
	Must(t, alter.Convert(t.Context(), tx, create, func(old row, next *row) error {
		next.N = old.At.Year()
		return nil
	}))
	Must(t, alter.Convert[row, row](t.Context(), tx, create, nil))
	WantRows(t, tx, stored, want)
	WantRows(t, tx, `SELECT n FROM t`, "2024;2023")

	Must(t, alter.Convert(t.Context(), tx, create, func(_ row, next *row) error {
		if next.Doc != nil {
			next.Doc["a"]++ // in place
		}
		return nil
	}))
	WantRows(t, tx, `SELECT doc FROM t`, `{"a":3,"b":1};NULL`)
}

func convertTo[V any](t *testing.T, stored, column string) (string, error) {
	type before struct{ V any }
	type after struct{ V V }
	tx := begin(t, `CREATE TABLE t (v); INSERT INTO t VALUES (`+stored+`)`)
	err := alter.Convert[before, after](t.Context(), tx, `CREATE TABLE t (v `+column+`)`, nil)
	return Query(t, tx, `SELECT quote(v) FROM t`), err
}

func TestConversionsAreExact(t *testing.T) {
	for _, tt := range []struct {
		convert      func(*testing.T, string, string) (string, error)
		stored, want string // no want: it is inexact
	}{
		{convertTo[int], "'42'", "42"}, {convertTo[int], "2.0", "2"}, {convertTo[int], "NULL", "0"}, {convertTo[*int], "NULL", "NULL"},
		{convertTo[sql.Null[int]], "'42'", "42"}, {convertTo[sql.NullString], "1.5", "'1.5'"}, {convertTo[string], "7", "'7'"},
		{convertTo[float64], "'1.50'", "1.5"}, {convertTo[float64], "3", "3.0"}, {convertTo[bool], "'true'", "1"}, {convertTo[[]byte], "'a'", "X'61'"},
		{convertTo[int], "2.5", ""}, {convertTo[int], "'00420'", ""}, {convertTo[int], "'abc'", ""}, {convertTo[int8], "300", ""}, {convertTo[uint], "-1", ""},
		{convertTo[sql.NullInt64], "2.5", ""}, {convertTo[float64], "9007199254740993", ""}, {convertTo[float32], "16777217", ""},
		{convertTo[float64], "1700000000123456800", ""}, {convertTo[int], "1152921504606846976.0", "1152921504606846976"},
		{convertTo[bool], "2", ""}, {convertTo[time.Time], "'soon'", ""},
	} {
		got, err := tt.convert(t, tt.stored, "")
		if tt.want == "" {
			WantErr(t, err, sqlrel.ErrUnsafe, "t: row 1: column v", "exactly")
			Equal(t, got, tt.stored)
		} else {
			Must(t, err)
			Equal(t, got, tt.want)
		}
	}
	for _, convert := range []func(*testing.T, string, string) (string, error){convertTo[any], convertTo[*string]} {
		_, err := convert(t, "'00420'", "INT")
		WantErr(t, err, sqlrel.ErrUnsafe, "would damage")
	}
	type row struct{ At time.Time }
	tx := begin(t, `CREATE TABLE t (at); INSERT INTO t VALUES ('soon')`)
	Must(t, alter.Convert[row, row](t.Context(), tx, `CREATE TABLE t (at NOT NULL)`, nil))
	Must(t, alter.Convert(t.Context(), tx, `CREATE TABLE t (at)`, func(row, *row) error { return nil }))
	err := alter.Convert(t.Context(), tx, `CREATE TABLE t (at)`, func(old row, next *row) error {
		next.At = old.At.Add(time.Hour)
		return nil
	})
	WantErr(t, err, sqlrel.ErrUnsafe, "soon")
	WantRows(t, tx, `SELECT at FROM t`, "soon")
}

func TestConvertRefuses(t *testing.T) {
	type ab struct{ A, B int }
	type ac struct{ A, C int }
	type from struct {
		A int `sqlrel:"from=z"`
	}
	ctx, tx := t.Context(), begin(t, `CREATE TABLE t (a, b); INSERT INTO t VALUES (1, 2), (3, 4)`)
	const same = `CREATE TABLE t (a UNIQUE ON CONFLICT REPLACE, b)`
	boom := errors.New("boom")
	WantErr(t, alter.Convert[ac, ab](ctx, tx, same, nil), sqlrel.ErrInvalid, "no column c")
	WantErr(t, alter.Convert[ab, ac](ctx, tx, same, nil), sqlrel.ErrInvalid, "no column c")
	WantErr(t, alter.Convert[ab, shout](ctx, tx, same, nil), sqlrel.ErrInvalid, "export its fields")
	WantErr(t, alter.Convert[ab, from](ctx, tx, same, nil), sqlrel.ErrInvalid, "no column z")
	WantErr(t, alter.Convert[ab, ac](ctx, tx, `CREATE TABLE t (a, c)`, nil), sqlrel.ErrUnsafe, "column b would be dropped")
	WantErr(t, alter.Convert(ctx, tx, same, func(ab, *ab) error { return boom }), boom, "row 1")
	WantErr(t, alter.Convert(ctx, tx, same, func(_ ab, next *ab) error { next.A = 0; return nil }), nil, "row 2: UNIQUE constraint failed: t.a")
	WantRows(t, tx, `SELECT * FROM t`, "1|2;3|4")
}

// BenchmarkConvert shows that the live heap does not grow with the table.
func BenchmarkConvert(b *testing.B) {
	type row struct {
		ID   int64
		Name string
	}
	const create = `CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT)`
	for _, rows := range []int64{10_000, 1_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			db := Plain(b, filepath.Join(b.TempDir(), "db"))
			Exec(b, db, create+`; WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?) INSERT INTO t SELECT i, hex(randomblob(50)) FROM n`, rows)
			var stats runtime.MemStats
			for b.Loop() {
				tx, err := db.Begin()
				Must(b, err)
				Must(b, alter.Convert(b.Context(), tx, create, func(old row, next *row) error {
					if next.Name = strings.ToLower(old.Name); old.ID == rows {
						runtime.GC()
						runtime.ReadMemStats(&stats)
					}
					return nil
				}))
				Must(b, tx.Rollback())
			}
			b.ReportMetric(float64(stats.HeapAlloc)/1024, "live-KiB")
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(int64(b.N)*rows), "ns/row")
		})
	}
}
