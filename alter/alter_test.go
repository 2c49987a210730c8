package alter_test

import (
	"database/sql"
	"errors"
	"testing"
	"time"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/alter"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

type Stamps struct {
	Seen time.Time `db:"seen_at"`
}

type user struct {
	Email string `db:"e-mail,omitempty"`
	Age   *int
	Score sql.NullFloat64
	Admin bool
	Photo []byte
	Tags  []string `sqlrel:"json"`
	Skip  int      `db:"-"`
	Odd   chan int
	*Stamps
}

func TestAddColumn(t *testing.T) {
	for create, want := range map[string]string{
		`CREATE TABLE "my users" (id INT)`:        "e-mail|TEXT|1;age|INTEGER|0;score|REAL|0;admin|BOOLEAN|1;photo|BLOB|1;tags|TEXT|1;seen_at|DATETIME|1",
		`CREATE TABLE "my users" (id INT) STRICT`: "e-mail|TEXT|1;age|INTEGER|0;score|REAL|0;admin|INTEGER|1;photo|BLOB|1;tags|TEXT|1;seen_at|TEXT|1",
	} {
		const table = "my users"
		ctx, tx := t.Context(), begin(t, create+`; INSERT INTO "my users" VALUES (1)`)
		Must(t, errors.Join(
			alter.AddColumn(ctx, tx, table, func(u *user) *string { return &u.Email }, "it's'; --"),
			alter.AddColumn(ctx, tx, table, func(u *user) **int { return &u.Age }),
			alter.AddColumn(ctx, tx, table, func(u *user) *sql.NullFloat64 { return &u.Score }, sql.NullFloat64{Float64: -2, Valid: true}),
			alter.AddColumn(ctx, tx, table, func(u *user) *bool { return &u.Admin }, true),
			alter.AddColumn(ctx, tx, table, func(u *user) *[]byte { return &u.Photo }, nil),
			alter.AddColumn(ctx, tx, table, func(u *user) *[]string { return &u.Tags }, []string{"a"}),
			alter.AddColumn(ctx, tx, table, func(u *user) *time.Time { return &u.Seen }, time.Unix(0, 0).UTC()),
		))
		WantRows(t, tx, `SELECT name, type, "notnull" FROM pragma_table_info('my users') WHERE cid > 0`, want)
		WantRows(t, tx, `SELECT "e-mail", age, quote(score), +admin, quote(photo), tags, unixepoch(seen_at) FROM "my users"`, `it's'; --|NULL|-2.0|1|X''|["a"]|0`)
	}
}

func TestBadFieldsAreRefused(t *testing.T) {
	ctx, tx := t.Context(), begin(t, `CREATE TABLE t (id)`)
	email := func(u *user) *string { return &u.Email }
	for want, err := range map[string]error{
		"needs it":         alter.AddColumn(ctx, tx, "t", email),
		"one default":      alter.AddColumn(ctx, tx, "t", email, "a", "b"),
		"cannot be":        alter.AddColumn(ctx, tx, "t", email, "a\x00b"),
		"no table u":       alter.AddColumn(ctx, tx, "u", email, ""),
		"not the address":  alter.AddColumn(ctx, tx, "t", func(u *user) *int { return &u.Skip }, 0),
		"driver.Valuer":    alter.AddColumn(ctx, tx, "t", func(u *user) *chan int { return &u.Odd }, nil),
		"picked []string":  alter.CreateIndex(ctx, tx, "t", "", func(u *user) []any { return []any{u.Tags} }),
		"no field":         alter.CreateIndex(ctx, tx, "t", "", func(*user) []any { return nil }),
		"int is not a str": alter.CreateIndex(ctx, tx, "t", "", func(n *int) []any { return []any{n} }),
	} {
		WantErr(t, err, sqlrel.ErrInvalid, want)
	}
}

func TestIndexes(t *testing.T) {
	ctx, tx := t.Context(), begin(t, `CREATE TABLE t ("e-mail", age)`)
	both := func(u *user) []any { return []any{&u.Age, &u.Email} }
	Must(t, errors.Join(
		alter.CreateIndex(ctx, tx, "t", "", both), alter.CreateUniqueIndex(ctx, tx, "t", "one", both), alter.CreateIndex(ctx, tx, "t", `go"ne`, both),
		alter.DropIndex(ctx, tx, `go"ne`), alter.DropIndex(ctx, tx, "never"),
	))
	WantRows(t, tx, `SELECT l.name, "unique", group_concat(i.name) FROM pragma_index_list('t') l, pragma_index_info(l.name) i GROUP BY 1`, "idx_t_age_e-mail|0|age,e-mail;one|1|age,e-mail")
	WantErr(t, alter.CreateIndex(ctx, tx, "t", "", func(u *user) []any { return []any{&u.Admin} }), nil, "no such column: admin")
}
