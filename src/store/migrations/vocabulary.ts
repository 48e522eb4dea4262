/** The few words in which the two stores' DDL differs. */
export interface Vocabulary {
  /** A primary key that counts up and never repeats. */
  serial: string;
  bytes: string;
  /** Ends a table that is stored in the order of its primary key. */
  clustered: string;
  /** Ends a table whose rows come and go quickly. */
  updatedOften: string;
  /**
   * Ends an index that only queries naming this column may use. While a table is nearly empty, PostgreSQL cannot tell
   * such an index from the primary key, and would keep that plan once the table has grown.
   */
  onlyWith(column: string): string;
}
