import sqlite3, sys  # Usage: sql.py FILE.dt path/to/dualtree.so
db = sqlite3.connect(":memory:")
db.enable_load_extension(True)
db.load_extension(sys.argv[2])
path = sys.argv[1].replace("'", "''")  # a module's arguments cannot be bound
columns = "name TEXT UNIQUE, planet TEXT"
db.execute(f"CREATE VIRTUAL TABLE IF NOT EXISTS moons USING dualtree('{path}', {columns})")
with db:
    moons = [("Io", "Jupiter"), ("Titan", "Saturn")]
    db.executemany("INSERT OR IGNORE INTO moons VALUES (?, ?)", moons)
print(db.execute("SELECT planet FROM moons WHERE name = ?", ["Titan"]).fetchall())
db.close()
