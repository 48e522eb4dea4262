/** The pieces of DDL that differ between SQLite and PostgreSQL. A migration is written once, in terms of these. */
export interface DdlDialect {
  /** The column type of an auto-increment primary key whose values are never reused. */
  serial: string;
  /** The column type for binary data. */
  bytes: string;
  /** Follows CREATE TABLE, to store the rows in primary key order where the database can. */
  clustered: string;
  /** Follows CREATE TABLE, to tune vacuuming for rows that are often updated or deleted. */
  updatedOften: string;
  /**
   * Follows CREATE INDEX, so that only queries with a condition on `column` can use the index. While a table is nearly
   * empty, PostgreSQL rates this index and the primary key alike. It could pick this index for a look-up by primary
   * key, and keep that plan after the table has grown.
   */
  onlyWith(column: string): string;
}
