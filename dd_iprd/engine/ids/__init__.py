"""The ids that users see. Within the engine a particle goes by its key, the column `id`."""
