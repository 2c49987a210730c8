package main

import (
	"database/sql"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sqlrel/sqlrel"
	"github.com/sqlrel/sqlrel/internal/folder"
	. "github.com/sqlrel/sqlrel/internal/sqltest"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"sqlrel": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// sql FILE STATEMENT prints the first value that a statement returns.
			"sql": func(ts *testscript.TestScript, _ bool, args []string) {
				db, err := sql.Open("sqlite3", ts.MkAbs(args[0]))
				ts.Check(err)
				defer db.Close()
				fmt.Fprintln(ts.Stdout(), Query(t, db, args[1]))
			},
			// await PATH waits until a path exists.
			"await": func(ts *testscript.TestScript, _ bool, args []string) {
				for range 6000 {
					if _, err := os.Stat(ts.MkAbs(args[0])); err == nil {
						return
					}
					time.Sleep(10 * time.Millisecond)
				}
				ts.Fatalf("%s never came", args[0])
			},
		},
	})
}

func TestNewFollowsTheFoldersStyle(t *testing.T) {
	now := time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)
	for last, want := range map[string]string{
		"README.md":                             "1.0.0_x.sql=",
		"1.9.3_a.sql":                           "1.10.0_x.sql=",
		"1.0.0/migration.sql":                   "1.1.0_x/migration.sql=",
		"2.0.0.schema.sql=-- sqlrel: vacuum\nS": "2.1.0_x.schema.sql=S",
		"0009_a.up.sql":                         "0010_x.up.sql=",
		"00001_a.sql=-- +goose Up":              "00002_x.sql=-- +goose Up\n",
		"20240131120000_a.sql=-- migrate:up":    "20260304050607_x.sql=-- migrate:up\n",
		"20990131120000_a.sql":                  "20990131120001_x.sql=",
		"1700000000_a.up.sql":                   "1772600767_x.up.sql=",
		"2024-01-31-120000-0002_a/up.sql":       "2026-03-04-050607_x/up.sql=",
		"V1_2__a.sql":                           "V2__x.sql=",
		"schema/a.sql":                          "0002_x.sql=",
	} {
		name, text, _ := strings.Cut(last, "=")
		f, err := folder.Read(fstest.MapFS{name: {Data: []byte(text)}}, ".")
		Must(t, err)
		file, text := nextFile(f.Releases, "x", now)
		Equal(t, file+"="+text, want)
	}
}

func TestDisplay(t *testing.T) {
	for width, want := range map[int]string{
		0:  "copy 1.0.0 25% of 2.0 MB\nhello\n",
		40: strings.Repeat("\rcopy 1.0.0 [######------------------] 2", 2) + "\r" + strings.Repeat(" ", 39) + "\rhello\n",
	} {
		var out strings.Builder
		d := &display{out: &out, width: width}
		d.update(sqlrel.Progress{Phase: "copy", Version: "1.0.0", Done: 500_000, Total: 2_000_000})
		for _, elapsed := range []time.Duration{0, time.Second, 2 * time.Second} {
			d.draw(d.since.Add(elapsed))
		}
		d.println("hello")
		Equal(t, out.String(), want)
	}
}
