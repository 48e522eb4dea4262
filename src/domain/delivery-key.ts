/** What a delivery's id encodes. */
export interface DeliveryKey {
  eventSeq: number;
  endpointKey: number;
  /** Keeps the id unique after a restore from backup, when the database hands out the same sequence numbers again. */
  createdAt: number;
}
