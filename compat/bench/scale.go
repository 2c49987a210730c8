//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"time"
)

func measureScale(dir string) {
	fmt.Println("Three small releases, rel_keep=2, in a process of their own")
	for _, rows := range []int{2_000_000, 20_000_000} {
		l := newLarge(dir, sized(rows, rows/100))
		var peak []byte
		ours := side{reset: l.undo, run: func() { peak = must(exec.Command(must(os.Executable()), "-child", l.path).Output()) }}
		times, gigabytes := race(5, ours, l.copy()), float64(l.megabytes())/1000
		fmt.Printf("  %5d MB: %.2f s/GB (cp and sync: %.2f), peak memory %s\n", l.megabytes(), times[0].Seconds()/gigabytes, times[1].Seconds()/gigabytes, bytes.TrimSpace(peak))
		remove(l.path)()
	}

	path := filepath.Join(dir, "app.db")
	for _, shape := range []struct {
		name    string
		scripts func(n int) []string
	}{{"a schema that stays the same size", churn}, {"the generated history, whose schema grows", generate}} {
		fmt.Println("Time per release, with rel_keep=2, for", shape.name)
		for _, n := range []int{sized(100, 30), sized(1000, 40)} {
			files := gooseFolder(shape.scripts(n)...)
			times := race(5, side{"", func() { startSqlrel(path+"?rel_keep=2", register(files)) }, remove(path)}, side{"", func() { startGoose(path, files) }, remove(path)})
			fmt.Printf("  %5d releases: %s (goose: %s)\n", n, round(times[0]/time.Duration(n)), round(times[1]/time.Duration(n)))
		}
	}
	tenants(dir, sized(1000, 3))
}

// churn returns n migrations that, after the first 20, come and go on the same tables.
func churn(n int) []string {
	cycle := []string{
		"ALTER TABLE t0 ADD COLUMN extra TEXT;", "CREATE INDEX t0_extra ON t0 (extra);", "UPDATE t0 SET extra = name;",
		"DROP INDEX t0_extra;", "ALTER TABLE t0 DROP COLUMN extra;",
	}
	return append(generate(20), slices.Repeat(cycle, (n-20)/len(cycle))...)
}

func tenants(dir string, n int) {
	count := func() string {
		time.Sleep(100 * time.Millisecond) // for database/sql's goroutines to see that they are closed
		return fmt.Sprintf("%d descriptors and %d goroutines", len(must(os.ReadDir("/proc/self/fd"))), runtime.NumGoroutine())
	}
	before, start, registry := count(), time.Now(), register(gooseFolder(generate(10)...))
	for _, params := range []string{"&rel_target=5.0.0", ""} {
		var closers []func() error
		for i := range n {
			db := connect(filepath.Join(dir, fmt.Sprint("tenant", i))+wal+"&rel_keep=2"+params, registry)
			check(db.Ping())
			closers = append(closers, db.Close)
		}
		for _, closeDB := range closers {
			check(closeDB())
		}
	}
	fmt.Printf("%d tenants, open together, installed and then upgraded in %s\n  before: %s\n  after:  %s\n", n, round(time.Since(start)), before, count())
}

// peakMemory returns this process's largest resident size. Unlike getrusage, it
// leaves out that of the parent before the exec.
func peakMemory() []byte {
	_, rest, _ := bytes.Cut(must(os.ReadFile("/proc/self/status")), []byte("VmHWM:"))
	size, _, _ := bytes.Cut(rest, []byte("\n"))
	return size
}
