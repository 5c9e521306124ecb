-- Begins each transaction that makes tables or a node. Roles with schemas of their own each find other tables, so
-- this refuses a name that another schema has. The lock keeps two such transactions apart.
SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
SELECT pg_advisory_xact_lock(431349656678);
DO $$
DECLARE
    other record;
    is_taken boolean;
BEGIN
    FOR other IN
        SELECT nspname AS name, has_schema_privilege(relnamespace, 'USAGE')
            AND has_column_privilege(pg_class.oid, 'node', 'SELECT') AS is_readable
        FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        WHERE relname = 'dself_heads' AND relkind = 'r' AND pg_class.oid IS DISTINCT FROM to_regclass('dself_heads')
    LOOP
        IF NOT other.is_readable THEN
            RAISE 'its schema % may have a node named :node, and this role cannot look: grant it USAGE on that '
                'schema and SELECT (node) on its dself_heads, or use another database', other.name;
        END IF;
        EXECUTE format('SELECT EXISTS (SELECT FROM %I.dself_heads WHERE node = $1)', other.name)
            INTO is_taken USING ':node'::text;
        IF is_taken THEN
            RAISE 'its schema % has a node named :node already: to join that node, put the schema first in this '
                'role''s search_path, and otherwise choose another name', other.name;
        END IF;
    END LOOP;
END $$;
