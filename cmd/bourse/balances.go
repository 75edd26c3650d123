package main

import (
	"github.com/spf13/cobra"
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
				var rows [][]span
				for _, b := range balances {
					rows = append(rows, []span{
						plain(b.Asset), plain(b.Available.String()), plain(b.Locked.String()),
						plain(b.Available.Add(b.Locked).String()),
					})
				}
				p.table([]column{words("ASSET"), numbers("AVAILABLE"), numbers("LOCKED"), numbers("TOTAL")}, rows)
			})
		},
	}
}
