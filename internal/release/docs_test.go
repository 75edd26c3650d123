package release

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const module = "github.com/bourse/bourse"

var codeBlock = regexp.MustCompile("(?s)```go\n(.*?)```")

func run(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s:\n%s", strings.Join(args, " "), out)
	return strings.TrimSpace(string(out))
}

// manual gives the text of each page, by its path.
func manual(t *testing.T) map[string]string {
	paths, err := filepath.Glob(testkit.Path("docs", "*.md"))
	require.NoError(t, err)
	pages := make(map[string]string)
	for _, path := range append(paths, testkit.Path("README.md")) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		pages[path] = strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	return pages
}

// programs gives each of a page's programs as files by name. A block that is headed "// main.go" is part of all later ones.
func programs(page string) (all []map[string]string) {
	var shared string
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		switch code := block[1]; {
		case strings.HasPrefix(code, "// main.go\n"):
			shared = code
		case shared != "":
			all = append(all, map[string]string{"main.go": shared, "block.go": code})
		default:
			all = append(all, map[string]string{"block.go": code})
		}
	}
	return all
}

func TestTheMapOfMethodsHasEveryOne(t *testing.T) {
	_, rest, _ := strings.Cut(manual(t)[testkit.Path("docs", "client.md")], "## Methods by job")
	table, _, _ := strings.Cut(rest, "\n## ")
	for method := range reflect.TypeFor[*exchange.Client]().Methods() {
		assert.True(t, strings.Contains(table, "`"+method.Name+"`"), method.Name)
	}
}

// The programs are type-checked in this process, against the compiled library. The compiler would take a second for each.
func TestTheCodeInTheManualCompiles(t *testing.T) {
	positions := token.NewFileSet()
	packages := make(map[string][]*ast.File)
	imports := make(map[string]bool)
	for path, text := range manual(t) {
		for i, files := range programs(text) {
			name := fmt.Sprintf("%s, program %d", filepath.Base(path), i+1)
			for file, code := range files {
				parsed, err := parser.ParseFile(positions, name+", "+file, code, 0)
				require.NoError(t, err)
				packages[name] = append(packages[name], parsed)
				for _, spec := range parsed.Imports {
					imports[strings.Trim(spec.Path.Value, `"`)] = true
				}
			}
		}
	}
	require.Greater(t, len(packages), 5)

	list := slices.AppendSeq([]string{"go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, maps.Keys(imports))
	compiled := make(map[string]string)
	for line := range strings.SplitSeq(run(t, testkit.Path(), nil, list...), "\n") {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) }
	checker := types.Config{Importer: importer.ForCompiler(positions, "gc", open)}
	for name, files := range packages {
		_, err := checker.Check(name, positions, files, nil)
		assert.NoError(t, err)
	}
}

func TestEveryLinkLeadsSomewhereAndEveryPageIsListed(t *testing.T) {
	pages := manual(t)
	for path, text := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^)#:]+)[)#]`).FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(path), link[1]))
			assert.NoError(t, err, path)
		}
		if name := filepath.Base(path); name != "README.md" {
			assert.Contains(t, pages[testkit.Path("README.md")], "(docs/"+name+")")
		}
	}
}

func TestTheReadmesTableIsWhatSupportsSays(t *testing.T) {
	readme := manual(t)[testkit.Path("README.md")]
	columns := readmeColumns(t, readme)
	for title, features := range map[string][]exchange.Feature{
		"Pushed streams": {
			exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades, exchange.FeatureStreamCandles,
			exchange.FeatureStreamOrders, exchange.FeatureStreamBalances, // where fills are not pushed, pushed orders bring them
		},
		"Market sell":                         {exchange.FeatureMarketSell},
		"Market buy, by amount":               {exchange.FeatureMarketBuy},
		"Market buy, by quote amount":         {exchange.FeatureMarketBuyByQuote},
		"IOC, FOK, post-only, client ids":     {exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeaturePostOnly, exchange.FeatureClientID},
		"Stop-limit":                          {exchange.FeatureStopLimit},
		"Stop-market":                         {exchange.FeatureStopMarket},
		"Trailing stop":                       {exchange.FeatureTrailing},
		"One-cancels-the-other":               {exchange.FeatureOCO},
		"Amend in place":                      {exchange.FeatureAmend},
		"Batch in one request":                {exchange.FeatureBatch},
		"Dead man's switch":                   {exchange.FeatureCancelAfter},
		"Fills with their fees, withdrawing":  {exchange.FeatureFills, exchange.FeatureWithdraw},
		"Fee rates, all wallets, permissions": {exchange.FeatureTradingFees, exchange.FeatureWallets, exchange.FeaturePermissions},
		"Proof that an order was not placed":  {exchange.FeatureNotPlaced},
	} {
		for _, f := range features {
			row := "| " + title + " |"
			for _, p := range columns {
				c, err := p.Open(exchange.Config{})
				require.NoError(t, err)
				row += map[bool]string{true: " yes |", false: " no |"}[c.Supports(f)]
			}
			assert.True(t, strings.Contains(readme, row), row)
		}
	}
}

// readmeColumns gives the exchanges in the order of the table's columns, each of which must have one.
func readmeColumns(t *testing.T, readme string) []bourse.Provider {
	header := regexp.MustCompile(`(?m)^\| \| Binance .*$`).FindString(readme)
	column := func(p bourse.Provider) int { return strings.Index(header, "| "+p.Title+" |") }
	exchanges := slices.DeleteFunc(bourse.Providers(), func(p bourse.Provider) bool { return p.Open == nil })
	slices.SortFunc(exchanges, func(a, b bourse.Provider) int { return column(a) - column(b) })
	require.Positive(t, column(exchanges[0]), exchanges[0].Title)
	return exchanges
}
