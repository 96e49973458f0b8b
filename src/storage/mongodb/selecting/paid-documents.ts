import type { FindCursor } from 'mongodb';
import type { Budget } from '../../budget.ts';
import { jsonOf, type ResourceDocument } from '../documents.ts';

/** Pays for each batch as it comes. MongoDB keeps a batch to 16 MiB, while all of them might not fit in memory. */
export async function paidDocuments(cursor: FindCursor<ResourceDocument>, budget: Budget): Promise<ResourceDocument[]> {
  const documents: ResourceDocument[] = [];
  try {
    while (await cursor.hasNext()) {
      for (const document of cursor.readBufferedDocuments()) {
        budget.spendOnJson(jsonOf(document));
        documents.push(document);
      }
    }
    return documents;
  } finally {
    await cursor.close();
  }
}
