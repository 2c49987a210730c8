package main

func Example() {
	main()
	// Output:
	// Created the database at 1.0.0 and wrote two notes.
	// Connected again, which upgraded it to 1.1.0: welcome #inbox, buy milk #inbox, call home #inbox
	// Each version has its own file:
	//   app.db/1.0.0/db.sqlite3  notes
	//   app.db/1.1.0/db.sqlite3  tags
}
