resources:
- role.yaml
- service_account.yaml
- leader_election.yaml
- user_roles.yaml
