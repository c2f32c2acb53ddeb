import sqlite3, sys  # Usage: sql.py FILE.dt path/to/dualtree.so
db = sqlite3.connect(":memory:")
db.enable_load_extension(True)
db.load_extension(sys.argv[2])
path = sys.argv[1].replace("'", "''")  # a module's arguments cannot be bound
db.execute(f"CREATE VIRTUAL TABLE moons USING dualtree('{path}', name TEXT UNIQUE, planet TEXT)")
with db:
    db.executemany("INSERT INTO moons VALUES (?, ?)", [("Io", "Jupiter"), ("Titan", "Saturn")])
print(db.execute("SELECT planet FROM moons WHERE name = ?", ["Titan"]).fetchall())
db.close()
