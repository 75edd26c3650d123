package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

func (a *app) balancesCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "balances",
		Aliases: []string{"balance"},
		Short:   "Show what orders can spend, and what they hold",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := a.connect(signed)
			if err != nil {
				return err
			}
			balances, err := client.Balances(cmd.Context())
			if err != nil {
				return err
			}
			return showList(a, balances, "The account is empty.", func(p *page) {
				owes := slices.ContainsFunc(balances, func(b exchange.Balance) bool { return !b.Debt.IsZero() })
				columns := []column{words("ASSET"), numbers("AVAILABLE"), numbers("LOCKED")}
				if owes {
					columns = append(columns, numbers("DEBT"))
				}
				var rows [][]span
				for _, b := range balances {
					row := []span{plain(b.Asset), plain(b.Available.String()), plain(b.Locked.String())}
					if owes {
						row = append(row, plain(b.Debt.String()))
					}
					rows = append(rows, append(row, plain(b.Available.Add(b.Locked).Sub(b.Debt).String())))
				}
				p.table(append(columns, numbers("TOTAL")), rows)
			})
		},
	}
}
