// Service is a small HTTP service with embedded releases, one connection for
// writing and a pool for reading.
//
//	go run ./examples/service -db /tmp/notes.db
//	curl -d '{"body": "buy milk"}' localhost:8080/notes
//	curl localhost:8080/notes
package main

import (
	"context"
	"database/sql"
	"embed"
	"encoding/json"
	"errors"
	"flag"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/sqlrel/sqlrel"
)

//go:embed migrations
var migrations embed.FS

func init() { sqlrel.RegisterFS(migrations, "migrations") }

func main() {
	path := flag.String("db", "notes.db", "the database's `path`")
	addr := flag.String("addr", "localhost:8080", "the `address` to listen on")
	flag.Parse()
	if err := serve(*path, *addr); err != nil {
		log.Fatal(err)
	}
}

func serve(path, addr string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	s, err := openStore(ctx, path)
	if err != nil {
		return err
	}
	defer s.close()
	server := &http.Server{Addr: addr, Handler: s.routes(), ReadHeaderTimeout: 5 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.ListenAndServe() }()
	log.Print("listening on ", addr)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}

// A store has two pools on one database. Whichever connects first upgrades it.
type store struct{ writer, reader *sql.DB }

func openStore(ctx context.Context, path string) (*store, error) {
	dsn := path + "?_journal_mode=WAL&_foreign_keys=1&rel_keep=2"
	writer, err := sql.Open("sqlrel", dsn+"&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	writer.SetMaxOpenConns(1)
	reader, err := sql.Open("sqlrel", dsn+"&_query_only=1")
	if err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	s := &store{writer, reader}
	// Upgrade now, so that a failure stops the start and not the first request.
	if err := writer.PingContext(ctx); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *store) close() error { return errors.Join(s.reader.Close(), s.writer.Close()) }

type note struct {
	ID   int64  `json:"id"`
	Body string `json:"body"`
	Done bool   `json:"done"`
}

func (s *store) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /notes", func(w http.ResponseWriter, r *http.Request) {
		notes, err := s.list(r.Context())
		reply(w, notes, err)
	})
	mux.HandleFunc("POST /notes", func(w http.ResponseWriter, r *http.Request) {
		var n note
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20)).Decode(&n); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		err := s.writer.QueryRowContext(r.Context(), `INSERT INTO notes (body, done) VALUES (?, ?) RETURNING id`, n.Body, n.Done).Scan(&n.ID)
		reply(w, n, err)
	})
	return mux
}

func (s *store) list(ctx context.Context) ([]note, error) {
	rows, err := s.reader.QueryContext(ctx, `SELECT id, body, done FROM notes ORDER BY id`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	notes := []note{}
	for rows.Next() {
		var n note
		if err := rows.Scan(&n.ID, &n.Body, &n.Done); err != nil {
			return nil, err
		}
		notes = append(notes, n)
	}
	return notes, rows.Err()
}

func reply[T note | []note](w http.ResponseWriter, body T, err error) {
	if err == nil {
		w.Header().Set("Content-Type", "application/json")
		err = json.NewEncoder(w).Encode(body)
	}
	if err != nil {
		log.Print(err)
		http.Error(w, "internal error", http.StatusInternalServerError)
	}
}
