CREATE TABLE notes (id INTEGER PRIMARY KEY, body /* n=2 */ TEXT, tag TEXT);
