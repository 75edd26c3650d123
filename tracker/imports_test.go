package tracker_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAProgramCompilesOnlyTheStoreThatItImports(t *testing.T) {
	const module, bolt, redis = "github.com/bourse/bourse", "go.etcd.io/bbolt", "github.com/redis/go-redis/v9"
	for name, barred := range map[string][]string{
		module:                 {bolt, redis, module + "/tracker"},
		module + "/redisstore": {bolt, module + "/tracker"},
		module + "/tracker":    {redis, module + "/driverkit"},
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", name).Output()
		require.NoError(t, err)
		imports := strings.Fields(string(out))
		require.Contains(t, imports, module+"/exchange")
		for _, other := range barred {
			assert.NotContains(t, imports, other, name)
		}
	}
}
