// Gorm uses sqlrel through gorm.io/gorm, with releases in place of AutoMigrate.
package main

import (
	"fmt"
	"log"

	"gorm.io/driver/sqlite"
	"gorm.io/gorm"

	"github.com/sqlrel/sqlrel"
)

func init() {
	sqlrel.Register(sqlrel.Release{
		Version:   "1.0.0",
		SchemaSQL: `CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT NOT NULL UNIQUE)`,
	})
}

type note struct {
	ID   int64
	Body string
}

func main() {
	if err := run(":memory:"); err != nil {
		log.Fatal(err)
	}
}

func run(dsn string) error {
	// sqlite.Open would use the driver "sqlite3".
	db, err := gorm.Open(sqlite.New(sqlite.Config{DriverName: "sqlrel", DSN: dsn}), &gorm.Config{TranslateError: true})
	if err != nil {
		return err
	}
	pool, err := db.DB()
	if err != nil {
		return err
	}
	defer pool.Close()
	if err := db.Create(&[]note{{Body: "buy milk"}, {Body: "call home"}}).Error; err != nil {
		return err
	}
	var notes []note
	if err := db.Order("id").Find(&notes).Error; err != nil {
		return err
	}
	fmt.Println(notes)
	return nil
}
