-- From format 1 to 2. While this waits for its lock, the renewals of every node wait behind it.
SET LOCAL lock_timeout = '500ms';
ALTER TABLE dself_leases
    ADD COLUMN IF NOT EXISTS loss text NOT NULL DEFAULT '',
    ADD COLUMN IF NOT EXISTS accepted bigint NOT NULL DEFAULT 0;
