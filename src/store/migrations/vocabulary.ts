/** The few words in which the two stores' DDL differs. */
export interface Vocabulary {
  /** A primary key that counts up and never repeats. */
  serial: string;
  bytes: string;
  /** Ends a table that is stored in the order of its primary key. */
  clustered: string;
  /** Ends a table whose rows come and go quickly. */
  updatedOften: string;
}
